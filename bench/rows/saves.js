import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { addNodes, sessionAt } from '../harness/content.js';
import { each, repeat, timed, warmRate } from '../harness/timing.js';

/** Opens sessions, each with a parent of its own, and gives a function that has one of them save a new node. */
export async function openSavers(repository, count) {
  const savers = [];
  await each(count, count, async (lane) => (savers[lane] = await sessionAt(repository, randomUUID())));
  let number = 0;
  return (_, lane) => addNodes(savers[lane].session, savers[lane].parent, number++, 1);
}

const againstBarePuts = {
  unit: 'saves/s',
  far: true,
  rounds: 3,
  yardstick: {
    label: 'bare PUTs, one at a time',
    async run(context) {
      const { put } = await context.sdk();
      // About the size of a log entry with one save.
      const body = randomBytes(512);
      return warmRate(context.seconds, 1, () => put(randomUUID(), body));
    },
  },
};

function saving(sessions) {
  const run = async (context) =>
    warmRate(context.seconds, sessions, await openSavers(await context.repository(), sessions));
  return { run };
}

export const SAVE_ROWS = {
  'save-1': { ...againstBarePuts, title: 'One session saving, far', target: 0.8, product: saving(1) },

  'save-64': { ...againstBarePuts, title: '64 sessions saving, far', target: 30, product: saving(64) },

  'save-4x16': {
    ...againstBarePuts,
    title: '4 processes of 16 sessions saving, far',
    target: 8,
    limits: [{ key: 'wait', label: 'longest save', under: 3000, unit: 'ms' }],
    product: {
      async run(context) {
        const workers = ['a', 'b', 'c', 'd'].map((name) => context.fork('worker', name));
        const hearAll = () => Promise.all(workers.map((worker) => worker.next()));
        await hearAll();
        for (const worker of workers) worker.send('go');
        const { rate: perSecond } = await timed(() => hearAll().then(() => 1));
        const results = await Promise.all(workers.map((worker) => worker.result()));
        const sum = (key) => results.reduce((total, result) => total + result[key], 0);
        const most = (key) => Math.max(...results.map((result) => result[key]));
        const [amount, requests, cpu] = [sum('amount'), sum('requests'), sum('cpu')];
        return { rate: amount * perSecond, amount, requests, cpu, memory: most('memory'), wait: most('wait') };
      },
    },
    async worker(context) {
      const save = await openSavers(await context.repository(), 16);
      let wait = 0;
      const timedSave = async (index, lane) => {
        const began = performance.now();
        await save(index, lane);
        wait = Math.max(wait, performance.now() - began);
      };
      await repeat(context.seconds, 16, timedSave);
      process.send('ready');
      await once(process, 'message');
      // Well over the limit on a wait, so that a writer that starves shows.
      const result = await timed(() => repeat(context.seconds * 3, 16, timedSave));
      process.send('done');
      return { ...result, wait };
    },
  },
};
