// Runs one function of a row, such as `product.run`, so that the peak memory is that function's own.
import { ROWS } from '../rows/index.js';
import { finishWith, inputOfChild } from './child.js';
import { Context } from './context.js';

const job = await inputOfChild();
const work = job.path.split('.').reduce((holder, key) => holder[key], ROWS[job.row]);
const context = new Context(job);
const result = await work(context);
await context.close();
finishWith({ memory: process.resourceUsage().maxRSS / 1024, ...result });
