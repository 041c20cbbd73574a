// Memory and costs of a large repository. Each line of output is measured in a process of its own.
//   node bench/nodes-scale.js tree  URL [nodes]   folders of 100 children, three levels deep
//   node bench/nodes-scale.js flat  URL [nodes]   all children of one parent
//   node bench/nodes-scale.js short URL [runs]    open, save one node and close, again and again
// URL is an s3: URL that the run may fill. A folder works too, but counts no requests.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Repository } from '../dist/index.js';

const [shape, url, amount, step] = process.argv.slice(2);
const count = Number(amount ?? (shape === 'short' ? 2000 : 1_000_000));
const PER_SAVE = 1000;

const folderOf = (number) =>
  shape === 'tree' ? [`a${Math.floor(number / 10_000)}`, `b${Math.floor(number / 100) % 100}`] : [];
const pathOf = (number) => ['/big', ...folderOf(number), `node-${number}`].join('/');

async function withSession(home, work) {
  const repository = await Repository.open({ url, home });
  try {
    return await work(await repository.loginSystem(), repository);
  } finally {
    await repository.close();
  }
}

async function addItem(parent, number) {
  const node = await parent.addNode(`node-${number}`, 'nt:unstructured');
  await node.setProperty('title', `Title of item ${number}`);
  await node.setProperty('number', BigInt(number));
  await node.setProperty('weight', Math.random());
  await node.setProperty('published', number % 2 === 0);
  await node.setProperty('created', new Date());
}

async function folderAt(session, names) {
  let node = await session.getRootNode();
  for (const name of names) node = (await node.hasNode(name)) ? await node.getNode(name) : await node.addNode(name);
  return node;
}

/** The size of the log entry that saving the session's changes writes. */
async function savedBytes(session, { internals: { store, log } }) {
  await session.save();
  return (await store.head(`nodes/log/${String(log.head.revision).padStart(15, '0')}`)).size;
}

async function loadInBulk(session) {
  const started = performance.now();
  const rateAt = (nodes) => Math.round(nodes / ((performance.now() - started) / 1000));
  let [parent, firstTenthPerSecond] = [];
  for (let number = 0; number < count; number++) {
    if (number % 100 === 0) parent = await folderAt(session, ['big', ...folderOf(number)]);
    await addItem(parent, number);
    if ((number + 1) % PER_SAVE === 0) await session.save();
    if (number + 1 === Math.ceil(count / 10)) firstTenthPerSecond = rateAt(number + 1);
  }
  await session.save();
  return { nodes: count, perSecond: rateAt(count), firstTenthPerSecond };
}

const steps = {
  async load(home) {
    if (shape !== 'short') return withSession(home, loadInBulk);
    for (let number = 0; number < count; number++) {
      await withSession(home, async (session) => {
        await addItem(await folderAt(session, ['big']), number);
        await session.save();
      });
    }
    return { runs: count };
  },
  coldRead: (home) =>
    withSession(home, async (session, repository) => {
      const number = Math.floor(count / 3);
      if ((await session.getProperty(`${pathOf(number)}/number`)).getLong() !== BigInt(number))
        throw new Error('Wrong value');
      const requests = repository.internals.store.requestCounts?.();
      return { requests, ...(await repository.status({ probe: false })).nodes };
    }),
  addOne: (home) =>
    withSession(home, async (session, repository) => {
      await addItem(await folderAt(session, ['big', ...folderOf(0)]), count);
      return { bytes: await savedBytes(session, repository) };
    }),
  check: (home) =>
    withSession(home, async (_, repository) => {
      const { nodeCount, found } = await repository.check();
      return { nodeCount, found };
    }),
  moveAll: (home) =>
    withSession(home, async (session, repository) => {
      await folderAt(session, ['elsewhere']);
      await session.save();
      await session.move('/big', '/elsewhere/big');
      const bytes = await savedBytes(session, repository);
      await session.getNode(`/elsewhere${pathOf(count - 1)}`);
      return { bytes };
    }),
};

if (!['tree', 'flat', 'short'].includes(shape) || !url || !(count > 0)) {
  console.error('Usage: node bench/nodes-scale.js tree|flat|short URL [count]');
  process.exitCode = 2;
} else if (step) {
  const home = mkdtempSync(join(tmpdir(), 'leveret-bench-'));
  const started = performance.now();
  const figures = await steps[step](home).finally(() => rmSync(home, { recursive: true, force: true }));
  const seconds = Number(((performance.now() - started) / 1000).toFixed(1));
  const peakMiB = Math.round(process.resourceUsage().maxRSS / 1024);
  console.log(shape, step, JSON.stringify({ ...figures, seconds, peakMiB }));
} else {
  for (const name of Object.keys(steps)) {
    execFileSync(process.execPath, [process.argv[1], shape, url, String(count), name], { stdio: 'inherit' });
  }
}
