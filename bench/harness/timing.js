import { subscribe } from 'node:diagnostics_channel';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

// Counted beneath the SDK, so that both sides are counted alike, with their retries.
let requests = 0;
subscribe('http.client.request.start', () => requests++);

/** `work` resolves to how much it did. Gives that a second, with the S3 requests and CPU seconds that it took. */
export async function timed(work) {
  const [requestsBefore, cpuBefore, began] = [requests, process.cpuUsage(), performance.now()];
  const amount = await work();
  const seconds = (performance.now() - began) / 1000;
  const { user, system } = process.cpuUsage(cpuBefore);
  return { rate: amount / seconds, amount, requests: requests - requestsBefore, cpu: (user + system) / 1e6 };
}

/** Like `timed`, with the event loop's worst delay in milliseconds. */
export async function timedWithDelay(work) {
  const monitor = monitorEventLoopDelay({ resolution: 2 });
  monitor.enable();
  // It sees only what lies between two of its ticks.
  await sleep(10);
  const result = await timed(work);
  await sleep(10);
  monitor.disable();
  return { ...result, delay: monitor.max / 1e6 };
}

/** Calls `work(index, lane)` for each index below `count`, `width` at a time. */
export async function each(count, width, work) {
  let next = 0;
  const lane = async (_, number) => {
    while (next < count) await work(next++, number);
  };
  await Promise.all(Array.from({ length: width }, lane));
  return count;
}

/** Calls `work(index, lane)` again and again, `width` at a time, and resolves to the number of calls. */
export async function repeat(seconds, width, work) {
  const end = performance.now() + seconds * 1000;
  let calls = 0;
  const lane = async (_, number) => {
    while (performance.now() < end) await work(calls++, number);
  };
  await Promise.all(Array.from({ length: width }, lane));
  return calls;
}

/** The rate of a loop, once the compiler and the caches have had a third as long to warm up. */
export async function warmRate(seconds, width, work) {
  await repeat(seconds / 3, width, work);
  return timed(() => repeat(seconds, width, work));
}

/** The limit of a row that uses `timedWithDelay`. */
export const DELAY_LIMIT = { key: 'delay', label: 'worst event-loop delay', under: 50, unit: 'ms' };
