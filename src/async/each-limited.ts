/**
 * Runs `work` on each item, `limit` at a time, taking items only as they are needed. After a failure no more are
 * started, and it rejects once those under way have ended.
 */
export async function eachLimited<T>(
  items: Iterable<T> | AsyncIterable<T>,
  limit: number,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  const failures: unknown[] = [];
  let running = 0;
  let wake = () => {};
  const oneEnded = () => new Promise<void>((resolve) => (wake = resolve));
  const run = async (item: T) => {
    running++;
    try {
      await work(item);
    } catch (error) {
      failures.push(error);
    }
    running--;
    wake();
  };
  try {
    for await (const item of items) {
      if (failures.length > 0) break;
      void run(item);
      while (running >= limit) await oneEnded();
    }
  } finally {
    while (running > 0) await oneEnded();
  }
  if (failures.length > 0) throw failures[0];
}
