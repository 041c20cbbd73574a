// Measures each row beside its yardstick. docs/performance.md explains the method.
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { acquireS3Server, HOW_TO_GET_A_SERVER } from '../test/support/s3-server.js';
import { drawChart } from './harness/chart.js';
import { start } from './harness/child.js';
import { describeMachine, describeResult, summarize } from './harness/report.js';
import { ROWS } from './rows/index.js';

const program = new Command('npm run bench --')
  .argument('[rows...]', `all unless given: ${Object.keys(ROWS).join(', ')}`)
  .option('--quick', 'a tenth of the work, once; its figures do not count')
  .option('--rounds <number>', 'how often each side is measured', parseRounds)
  .option('--json <file>', 'write the results, with every sample')
  .option('--chart <file>', 'draw the results as SVG')
  .option('--profile <folder>', "write a CPU profile of each of Leveret's measurements")
  .parse();
const options = program.opts();
const names = program.args.length > 0 ? program.args : Object.keys(ROWS);
for (const name of names) if (!Object.hasOwn(ROWS, name)) program.error(`There is no row "${name}"; see --help`);

const interrupt = new AbortController();
const { signal } = interrupt;
const server = (await acquireS3Server()) ?? program.error(`The benchmark needs an S3 server. ${HOW_TO_GET_A_SERVER}`);
const { stop: stopServer, ...s3 } = server;
const root = await mkdtemp(join(tmpdir(), 'leveret-bench-'));
for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interrupt.abort());

try {
  const machine = describeMachine();
  const results = [];
  console.log(`${machine}\n`);
  for (const name of names) {
    try {
      results.push(await runRow(name, ROWS[name]));
      console.log(describeResult(results.at(-1)));
    } catch (error) {
      process.exitCode = 1;
      if (signal.aborted) break;
      console.error(`${name} failed: ${error.message}\n`);
    }
  }
  const missed = results.filter(({ met }) => !met).map(({ name }) => name);
  console.log(`${results.length - missed.length} of ${names.length} rows meet their targets.`);
  if (missed.length > 0) console.log(`Missed: ${missed.join(', ')}`);
  if (options.json) await writeFile(options.json, `${JSON.stringify({ machine, results }, null, 2)}\n`);
  if (options.chart) await writeFile(options.chart, drawChart(results));
} finally {
  await Promise.all([rm(root, { recursive: true, force: true }), stopServer()]);
}

function parseRounds(text) {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number from 1.');
}

async function runRow(name, row) {
  const proxy = row.far ? start('far.js', s3.endpoint, { signal }) : undefined;
  try {
    const endpoint = (await proxy?.next()) ?? s3.endpoint;
    const fixture = row.fixture && (await step(name, 'fixture', { place: name, endpoint: s3.endpoint }));
    const sides = ['yardstick', 'peer', 'product'].filter((side) => row[side]?.run);
    const samples = Object.fromEntries(sides.map((side) => [side, []]));
    for (let round = 0; round < (options.rounds ?? (options.quick ? 1 : (row.rounds ?? 5))); round++) {
      // Whoever goes second finds the disk and the server still busy, so they take turns.
      for (const side of round % 2 === 0 ? sides : sides.toReversed()) {
        const place = `${name}-${side}-${round}`;
        if (row[side].setUp) await step(name, `${side}.setUp`, { place, endpoint: s3.endpoint, fixture });
        samples[side].push(await step(name, `${side}.run`, { place, endpoint, fixture }));
        await rm(join(root, place), { recursive: true });
      }
    }
    return summarize(name, row, samples);
  } finally {
    await proxy?.stop();
    await rm(join(root, name), { recursive: true, force: true });
  }
}

/** `place` names the step's own folder and its own prefix in the bucket. */
async function step(row, path, { place, endpoint, fixture }) {
  const folder = join(root, place);
  await mkdir(folder, { recursive: true });
  const job = { row, path, folder, place, fixture, root, s3: { ...s3, endpoint }, quick: options.quick };
  const profiled = options.profile && path === 'product.run';
  const execArgv = ['--expose-gc'];
  if (profiled) execArgv.push('--cpu-prof', `--cpu-prof-dir=${options.profile}`, `--cpu-prof-name=${place}.cpuprofile`);
  return start('step.js', job, { signal, execArgv }).result();
}
