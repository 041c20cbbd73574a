// Scale figures of the commit log alone, with keys shaped like a repository's.
//   node bench/log-scale.js load  URL [keys]    bulk load: rate, memory, event-loop delay, bytes rewritten, cold open
//   node bench/log-scale.js short URL [runs]    short-lived writers of one save each, then a cold open
//   node bench/log-scale.js saves URL           saves a second beside bare PUTs, from 1 and 64 sessions and 4 processes
// URL is a folder or an s3: URL that the run may fill. LATENCY=20 adds that many milliseconds to every request.
import { fork } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { v7 } from 'uuid';
import { CacheManager } from '../dist/cache/cache-manager.js';
import { CommitLog } from '../dist/log/commit-log.js';
import { openObjectStore } from '../dist/storage/open.js';

const [mode, url, amount] = process.argv.slice(2);
const latency = Number(process.env.LATENCY ?? 0);
const SECONDS = 6;
const counts = { requests: 0, log: 0, segments: 0, entryPuts: 0 };
const store = measured(await openObjectStore(url));
const report = (name, figures) => console.log(name, JSON.stringify(figures));
const mib = (bytes) => Math.round(bytes / 1024 ** 2);

function measured(inner) {
  const send = async (method, key, body) => {
    counts.requests++;
    if (method === 'create' && key.startsWith('log/')) counts.entryPuts++;
    const kind = String(key).split('/')[0];
    if (kind in counts && ArrayBuffer.isView(body)) counts[kind] += body.length;
    if (latency) await sleep(latency);
  };
  const wrapper = { url: inner.url, close: () => inner.close() };
  for (const method of ['get', 'put', 'create', 'delete', 'now']) {
    wrapper[method] = (...args) => send(method, ...args).then(() => inner[method](...args));
  }
  wrapper.list = async function* (...args) {
    await send('list', ...args);
    yield* inner.list(...args);
  };
  return wrapper;
}

function open() {
  return CommitLog.open({ store, cacheManager: new CacheManager(), create: true, onError: console.error });
}

function addNode(writes, parent, id, number) {
  const position = `a${number.toString(36).padStart(5, '0')}`;
  const bundle = `${parent}|node-${number}|title of item ${number}|${randomUUID()}|2026-12-21T04:00:00.000Z|true|${number * 7}`;
  writes.set(`b${id}`, Buffer.from(bundle));
  writes.set(`c${parent}${position}`, Buffer.from(`${id}node-${number}`));
  writes.set(`n${parent}node-${number}\0${position}`, Buffer.from(id));
  return writes;
}

const newId = () => v7().replaceAll('-', '');
const saveOne = (log, id = newId()) =>
  log.commit({ userId: 'bench', prepare: async () => addNode(new Map(), id, id, 1) });

async function coldOpen(ids) {
  const before = counts.requests;
  const log = await open();
  for (let i = 0; i < 8; i++) {
    if (!(await log.head.get(`b${ids[Math.floor((i * ids.length) / 8)]}`))) throw new Error('A key is missing');
  }
  report('cold open and 8 reads', { requests: counts.requests - before, ...log.status() });
  await log.close();
}

async function load(keys = 3_000_000) {
  const log = await open();
  const delay = monitorEventLoopDelay({ resolution: 1 });
  const [parent, ids, began] = [newId(), [], performance.now()];
  let [making, firstTenth, tail] = [0, 0, 0];
  delay.enable();
  for (let node = 0; node * 3 < keys; node += 1000) {
    const start = performance.now();
    const writes = new Map();
    for (let i = 0; i < 1000; i++) addNode(writes, parent, i === 0 ? ids[ids.push(newId()) - 1] : newId(), node + i);
    making += performance.now() - start;
    const prepare = async (transaction) => {
      for (let i = 0; i < 1000; i++) {
        const siblings = transaction.getGroup(`n${parent}node-${node + i}\0`);
        if (siblings instanceof Promise) await siblings;
      }
      return writes;
    };
    await log.commit({ userId: 'bench', prepare });
    tail = Math.max(tail, log.status().tailBytes);
    if (node * 30 < keys) firstTenth = ((node + 1000) * 3000) / (performance.now() - began);
  }
  await log.close();
  const seconds = (performance.now() - began) / 1000;
  report('load', {
    keysPerSecond: Math.round(keys / seconds),
    withoutMakingKeys: Math.round(keys / (seconds - making / 1000)),
    cpuSeconds: Math.round((process.cpuUsage().user + process.cpuUsage().system) / 1e6),
    firstTenth: Math.round(firstTenth),
    residentMiB: mib(process.resourceUsage().maxRSS * 1024),
    largestTailMiB: mib(tail),
    worstDelayMs: Math.round(delay.max / 1e6),
    loggedMiB: mib(counts.log),
    rewrittenMiB: mib(counts.segments),
  });
  await coldOpen(ids);

  const again = await open();
  const before = counts.log;
  await saveOne(again);
  report('one more node', { bytes: counts.log - before });
  delay.reset();
  const start = performance.now();
  await again.compact({ full: true });
  report('full merge', { ms: Math.round(performance.now() - start), worstDelayMs: Math.round(delay.max / 1e6) });
  await again.close();
}

async function short(runs = 2000) {
  const ids = [];
  let longest = 0;
  for (let run = 0; run < runs; run++) {
    const log = await open();
    longest = Math.max(longest, log.status().tailLength);
    await saveOne(log, ids[ids.push(newId()) - 1]);
    await log.close();
  }
  report('short runs', { longestTail: longest, logged: counts.log, rewritten: counts.segments });
  await coldOpen(ids);
}

async function repeat(sessions, work) {
  const end = performance.now() + SECONDS * 1000;
  const result = { rate: 0, worstMs: 0 };
  const session = async () => {
    for (let start; (start = performance.now()) < end; result.rate += 1 / SECONDS) {
      await work();
      result.worstMs = Math.max(result.worstMs, Math.round(performance.now() - start));
    }
  };
  await Promise.all(Array.from({ length: sessions }, session));
  return result;
}

async function saves() {
  const bare = await repeat(1, () => store.put(`bare/${randomUUID()}`, randomBytes(400)));
  const show = (name, { rate, ...rest }) =>
    report(name, { perSecond: Math.round(rate), ratio: Number((rate / bare.rate).toFixed(2)), ...rest });
  show('bare PUTs', bare);
  for (const sessions of [1, 16, 64]) {
    const log = await open();
    await saveOne(log);
    show(`${sessions} sessions`, await repeat(sessions, () => saveOne(log)));
    await log.close();
  }
  const workers = Array.from({ length: 4 }, () => fork(import.meta.filename, ['worker', url]));
  const hear = () => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));
  await hear();
  for (const worker of workers) worker.send('go');
  const results = await hear();
  const each = (name) => results.map((result) => Math.round(result[name]));
  const rate = results.reduce((sum, result) => sum + result.rate, 0);
  show('4 processes of 16', { rate, each: each('rate'), worstMs: each('worstMs'), entryPuts: each('entryPuts') });
}

async function worker() {
  const log = await open();
  await saveOne(log);
  process.send('ready');
  await once(process, 'message');
  process.send({ ...(await repeat(16, () => saveOne(log))), entryPuts: counts.entryPuts });
  await log.close();
  process.disconnect();
}

await { load, short, saves, worker }[mode](amount && Number(amount));
await store.close();
