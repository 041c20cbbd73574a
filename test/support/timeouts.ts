// A short real time-out also trips on a busy machine, where nothing is wrong. These leave the time to the test.
import { cleanUp } from './clean-up.js';

const HOUR = 3_600_000;
const NEVER = 2 ** 31 - 1;
/** Turns of the event loop, which unlike milliseconds do not go by while the process stalls. */
export const TURNS_PER_TIMEOUT = 20;

/** Until the test ends, the chosen calls of the global `setTimeout` count only the turns in which `isRunning()`. */
function govern(isChosen: (delay: number) => boolean, isRunning: () => boolean): void {
  const real = { setTimeout, clearTimeout };
  const waiting = new Map<unknown, { fire: () => void; turns: number }>();
  const ticker = setInterval(() => {
    if (!isRunning()) return;
    for (const [timer, entry] of waiting) {
      if (++entry.turns < TURNS_PER_TIMEOUT) continue;
      clearTimeout(timer as NodeJS.Timeout);
      entry.fire();
    }
  }, 5);
  Object.assign(globalThis, {
    setTimeout(callback, delay, ...args) {
      if (!isChosen(delay)) return real.setTimeout(callback, delay, ...args);
      const timer = real.setTimeout(() => {}, NEVER).unref();
      waiting.set(timer, { fire: () => callback(...args), turns: 0 });
      return timer;
    },
    clearTimeout(timer) {
      waiting.delete(timer);
      real.clearTimeout(timer);
    },
  });
  cleanUp(() => {
    clearInterval(ticker);
    Object.assign(globalThis, real);
  });
}

/** A value for a time-out setting. It runs out within moments while `isRunning()`, and otherwise never. */
export function timeoutThatRunsWhile(isRunning: () => boolean): number {
  // The product may add an allowance to the setting.
  govern((delay) => delay >= 10 * HOUR && delay < 11 * HOUR, isRunning);
  return 10 * HOUR;
}

/** For a delay that no setting changes: timers of just that length, set during the rest of the test, never fire. */
export function stopTimersOf(milliseconds: number): void {
  govern(
    (delay) => delay === milliseconds,
    () => false,
  );
}
