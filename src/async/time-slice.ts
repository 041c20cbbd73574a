import { setImmediate } from 'node:timers/promises';

const SLICE_MS = 8;

/** For loops whose steps never wait for I/O, and so would keep timers and sockets from their turn. */
export class TimeSlice {
  #start = performance.now();
  #pause: Promise<void> | undefined;

  /** A promise to await if the slice is used up; otherwise nothing. */
  pause(): Promise<void> | undefined {
    if (performance.now() - this.#start < SLICE_MS) return undefined;
    return (this.#pause ??= setImmediate().then(() => {
      this.#start = performance.now();
      this.#pause = undefined;
    }));
  }
}
