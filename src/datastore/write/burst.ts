/** A record that is held back exists on this disk alone, so that must not last. */
const LONGEST_HOLD = 1000;

/**
 * Holds uploads back while records are being staged without a break. A request costs more CPU than staging a small
 * record does, and callers are waiting for the staging. The wait is bounded: once the queue is full, an add waits for
 * its upload, and whoever waits for an upload releases them all.
 */
export class Burst {
  #adds = 0;
  #timer: NodeJS.Timeout | undefined;
  #held: (() => void)[] = [];

  async during<T>(add: () => Promise<T>): Promise<T> {
    this.#adds++;
    try {
      return await add();
    } finally {
      // A caller who goes straight on to its next record is back before this.
      if (--this.#adds === 0) setImmediate(() => this.#adds === 0 && this.release());
    }
  }

  /** Resolves when the burst is over, or at `release`. */
  over(): Promise<void> | undefined {
    if (this.#adds === 0) return undefined;
    this.#timer ??= setTimeout(() => this.release(), LONGEST_HOLD);
    return new Promise((resolve) => this.#held.push(resolve));
  }

  release(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const resume of this.#held.splice(0)) resume();
  }
}
