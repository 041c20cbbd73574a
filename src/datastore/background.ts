import { setMaxListeners } from 'node:events';
import { types } from 'node:util';
import { LRUCache } from 'lru-cache';
import { ClosedError, DataStoreError } from '../errors.js';

/** What a data store does while nobody waits for it: one signal stops it all, and its failures go to one place. */
export class Background {
  readonly #stop = new AbortController();
  readonly #tasks = new Set<Promise<void>>();
  readonly #onError: ((error: Error) => void) | undefined;
  readonly #warned = new LRUCache<string, true>({ max: 100 });

  constructor(onError?: (error: Error) => void) {
    this.#onError = onError;
    setMaxListeners(0, this.#stop.signal);
  }

  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  run(task: Promise<unknown>): void {
    const watched = task.then(() => {}, this.report).finally(() => this.#tasks.delete(watched));
    this.#tasks.add(watched);
  }

  /** Without an `onError`, each kind of failure becomes one process warning. */
  readonly report = (failure: unknown): void => {
    if (this.signal.aborted) return;
    const error = asError(failure);
    if (this.#onError) return isolated(() => this.#onError?.(error));
    const kind = error.message.replace(/[\da-f-]{8,}/g, '');
    if (!this.#warned.has(kind)) process.emitWarning(error.message, 'LeveretWarning');
    this.#warned.set(kind, true);
  };

  async stop(): Promise<void> {
    this.#stop.abort(closedError());
    while (this.#tasks.size > 0) await Promise.all(this.#tasks);
  }
}

export function closedError(): ClosedError {
  return new ClosedError('The data store is closed; open it again');
}

export function asError(failure: unknown): Error {
  return types.isNativeError(failure) || failure instanceof Error ? failure : new DataStoreError(String(failure));
}

/** What a user's listener throws is an uncaught exception, as usual, but cannot derail the work that called it. */
export function isolated(listener: () => void): void {
  try {
    listener();
  } catch (error) {
    process.nextTick(() => {
      throw error;
    });
  }
}
