import { createHash } from 'node:crypto';

/** Short, so that pauses outlast it and collections come thick and fast. */
export const LEASE_TIME = 3000;
export const SLOTS = ['a', 'b'];
/** Without a cache, every read shows what the bucket has. */
export const DATA_STORE = { leaseTime: LEASE_TIME, cacheSize: 0, closeTimeout: '5s' };

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
export const contentOf = (name) => Buffer.alloc(3000, sha256(String(name)));

/** Whole numbers below a bound, the same for the same seed. */
export function randomFrom(seed) {
  let count = 0;
  return (bound) => parseInt(sha256(`${seed} ${count++}`).slice(0, 8), 16) % bound;
}

export const tell = (message) => console.log(JSON.stringify(message));

/** Becomes true when the soak closes this process's input. */
export function stopRequest() {
  const request = { made: false };
  process.stdin.on('end', () => (request.made = true)).resume();
  return request;
}
