import { StorageError } from '../../src/errors.js';
import type { ObjectStore } from '../../src/storage/object-store.js';

export type Method = 'get' | 'head' | 'put' | 'create' | 'list' | 'copy' | 'delete' | 'now';

export interface Call {
  method: Method;
  /** The call's keys: the prefix for `list`, source and target for `copy`. */
  keys: string[];
  /** The first of them. */
  key: string;
  args: unknown[];
}

/** A method, or method(s) and key (a substring or a pattern, of any of the call's keys), or a predicate. */
export type Match = Method | { method?: Method | Method[]; key?: string | RegExp } | ((call: Call) => boolean);
/** Stands in for the call; `proceed` makes the real one. For `list` it is run once, before the first page. */
export type Hook = (call: Call, proceed: () => Promise<unknown>) => unknown;

function matches(match: Match, call: Call): boolean {
  if (typeof match === 'function') return match(call);
  if (typeof match === 'string') return call.method === match;
  const { method = call.method, key } = match;
  const fits = (other: string) => (typeof key === 'string' ? other.includes(key) : key!.test(other));
  return [method].flat().includes(call.method) && (key === undefined || call.keys.some(fits));
}

const outage = () => new StorageError('Injected outage', { reason: 'unavailable' });

/** Wraps a store to count, hold, fail or lose the reply of its calls. Rules last until removed, unless given `times`. */
export class FaultyStore implements ObjectStore {
  readonly url: string;
  readonly endpoint?: string;
  readonly calls: Call[] = [];
  readonly #inner: ObjectStore;
  #rules: { match: Match; hook: Hook; times: number }[] = [];

  /** With `remote`, `localPath` is hidden, so that a folder passes for a store that needs a cache. */
  constructor(inner: ObjectStore, { remote = false } = {}) {
    this.#inner = inner;
    this.url = inner.url;
    this.endpoint = inner.endpoint;
    const optional = ['localPath', 'presign', 'listUnfinishedUploads', 'abortUpload', 'requestCounts'] as const;
    for (const name of optional.slice(remote ? 1 : 0)) {
      if (inner[name]) Object.assign(this, { [name]: inner[name].bind(inner) });
    }
  }

  count(match: Match = {}): number {
    return this.calls.filter((call) => matches(match, call)).length;
  }

  /** Returns a function that removes the rule. The oldest rule that matches is the one applied. */
  intercept(match: Match, hook: Hook, { times = Infinity } = {}): () => void {
    const rule = { match, hook, times };
    this.#rules.push(rule);
    return () => void (rule.times = 0);
  }

  /** The call fails without reaching the store. */
  fail(match: Match, { times = Infinity, error = outage() as Error } = {}) {
    return this.intercept(match, () => Promise.reject(error), { times });
  }

  /** The call takes effect, and then fails. */
  dropReply(match: Match, { times = Infinity, error = outage() as Error } = {}) {
    return this.intercept(match, (_, proceed) => proceed().then(() => Promise.reject(error)), { times });
  }

  /** Calls wait until `release()` or their signal: before they reach the store, or with `after` once they have. */
  hold(match: Match, { times = Infinity, after = false } = {}) {
    let arrive!: (call: Call) => void;
    let open!: () => void;
    const reached = new Promise<Call>((resolve) => (arrive = resolve));
    const gate = new Promise<void>((resolve) => (open = resolve));
    const hook: Hook = async (call, proceed) => {
      const result = after ? await proceed() : undefined;
      arrive(call);
      const signal = (call.args.at(-1) as { signal?: AbortSignal } | undefined)?.signal;
      signal?.throwIfAborted();
      await new Promise((resolve, reject) => {
        signal?.addEventListener('abort', () => reject(signal.reason), { once: true });
        gate.then(resolve);
      });
      return after ? result : proceed();
    };
    const remove = this.intercept(match, hook, { times });
    const release = () => {
      remove();
      open();
    };
    return { reached, release };
  }

  /** Removes every rule and forgets the calls. Calls that are held stay so until released. */
  reset(): void {
    this.#rules = [];
    this.calls.length = 0;
  }

  get: ObjectStore['get'] = (...args) => this.#call('get', [args[0]], args);
  head: ObjectStore['head'] = (...args) => this.#call('head', [args[0]], args);
  put: ObjectStore['put'] = (...args) => this.#call('put', [args[0]], args);
  create: ObjectStore['create'] = (...args) => this.#call('create', [args[0]], args);
  copy: ObjectStore['copy'] = (...args) => this.#call('copy', [args[0], args[1]], args);
  delete: ObjectStore['delete'] = (...args) => this.#call('delete', [...args[0]], args);
  now: ObjectStore['now'] = (...args) => this.#call('now', [], args);
  close = () => this.#inner.close();

  async *list(...args: Parameters<ObjectStore['list']>) {
    yield* await this.#call<ReturnType<ObjectStore['list']>>('list', [args[0]], args);
  }

  async #call<T>(method: Method, keys: string[], args: unknown[]): Promise<T> {
    const call = { method, keys, key: keys[0] ?? '', args };
    this.calls.push(call);
    const proceed = async () => Reflect.apply(this.#inner[method], this.#inner, args);
    const rule = this.#rules.find(({ match, times }) => times > 0 && matches(match, call));
    if (!rule) return proceed();
    rule.times--;
    return (await rule.hook(call, proceed)) as T;
  }
}
