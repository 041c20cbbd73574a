import { andThen, orElse, type Maybe } from './maybe.js';

/** Runs tasks one at a time, in the order in which they were asked for. */
export class Mutex {
  #held = false;
  readonly #waiting = new Set<() => void>();

  async run<T>(task: () => Maybe<T>): Promise<T> {
    return this.runAtOnce(task);
  }

  /** Gives no promise if neither the turn nor the task has to be waited for. */
  runAtOnce<T>(task: () => Maybe<T>): Maybe<T> {
    if (!this.#held) return this.#hold(task);
    return new Promise<void>((resolve) => this.#waiting.add(resolve)).then(() => this.#hold(task));
  }

  #hold<T>(task: () => Maybe<T>): Maybe<T> {
    this.#held = true;
    return andThen(orElse(task, this.#fail), this.#pass);
  }

  readonly #fail = (error: unknown): never => {
    throw this.#pass(error);
  };

  /** Hands the turn on. */
  readonly #pass = <T>(outcome: T): T => {
    this.#held = this.#waiting.size > 0;
    if (this.#held) {
      const [next] = this.#waiting;
      this.#waiting.delete(next as () => void);
      next?.();
    }
    return outcome;
  };
}
