import { setTimeout as sleep } from 'node:timers/promises';

/** Shorter than a test's time-out, so that a failure names the condition. */
const PATIENCE = 120_000;

export async function until(condition: () => unknown): Promise<void> {
  for (const deadline = Date.now() + PATIENCE; !(await condition()); await sleep(5)) {
    if (Date.now() > deadline) throw new Error(`It never came true: ${condition}`);
  }
}
