/** Runs tasks one at a time, in the order in which they were asked for. */
export class Mutex {
  #held = false;
  readonly #waiting = new Set<() => void>();

  async run<T>(task: () => Promise<T> | T): Promise<T> {
    if (this.#held) await new Promise<void>((resolve) => this.#waiting.add(resolve));
    this.#held = true;
    try {
      return await task();
    } finally {
      const [next] = this.#waiting;
      if (next) this.#waiting.delete(next);
      this.#held = next !== undefined;
      next?.();
    }
  }
}
