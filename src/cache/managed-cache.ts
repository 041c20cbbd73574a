import { LRUCache } from 'lru-cache';

export interface CacheOptions<K, V> {
  name: string;
  /** An estimate of the bytes that the entry keeps alive. */
  sizeOf(value: V, key: K): number;
  /** The manager never gives this cache more, though it may give it less. */
  maxMemory?: number;
  maxEntries?: number;
  /** Called synchronously whenever a value leaves for any reason, replacement included, or is refused as too big. */
  onEvict?(value: V, key: K): void;
}

/** The use of one memory cache. */
export interface CacheStats {
  name: string;
  accesses: number;
  hits: number;
  entries: number;
  /** Estimated bytes in use. */
  memoryUsed: number;
  /** The bytes that the cache may use at present. */
  maxMemory: number;
}

export interface CacheOwner {
  /** The cache is about to evict for lack of memory. */
  onPressure(): void;
  onDispose(): void;
}

/** A least-recently-used cache whose size limit is set, and changed, by a CacheManager. */
export class ManagedCache<K extends NonNullable<unknown>, V extends NonNullable<unknown>> {
  readonly #options: CacheOptions<K, V>;
  readonly #owner: CacheOwner;
  readonly #entries: LRUCache<K, V>;
  #limit = 0;
  #hits = 0;
  #misses = 0;

  constructor(options: CacheOptions<K, V>, owner: CacheOwner) {
    this.#options = options;
    this.#owner = owner;
    // lru-cache fixes its limit at construction, so it only counts here and #trim enforces.
    this.#entries = new LRUCache<K, V>({
      maxSize: Number.MAX_SAFE_INTEGER,
      // Unlike `dispose`, this runs once the cache is consistent again, so the callback may use it.
      disposeAfter: options.onEvict && ((value, key) => options.onEvict?.(value, key)),
    });
  }

  /** The number of entries. */
  get size(): number {
    return this.#entries.size;
  }

  get(key: K): V | undefined {
    const value = this.#entries.get(key);
    if (value === undefined) this.#misses++;
    else this.#hits++;
    return value;
  }

  /** Reads without counting an access or making the entry recent. */
  peek(key: K): V | undefined {
    return this.#entries.peek(key);
  }

  set(key: K, value: V): void {
    const size = Math.max(1, Math.ceil(this.#options.sizeOf(value, key)));
    if (this.#entries.calculatedSize + size > this.#limit) this.#owner.onPressure();
    if (size <= this.#limit) {
      this.#entries.set(key, value, { size });
      this.#trim();
    } else {
      const wasHeld = this.#entries.peek(key) === value;
      this.#entries.delete(key);
      if (!wasHeld) this.#options.onEvict?.(value, key);
    }
  }

  delete(key: K): boolean {
    return this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }

  /** Empties the cache for good and gives its memory back to the manager. */
  dispose(): void {
    this.#owner.onDispose();
    this.resize(0);
  }

  /** For the manager. */
  resize(limit: number): void {
    this.#limit = limit;
    this.#trim();
  }

  stats(): CacheStats {
    return {
      name: this.#options.name,
      accesses: this.#hits + this.#misses,
      hits: this.#hits,
      entries: this.#entries.size,
      memoryUsed: this.#entries.calculatedSize,
      maxMemory: this.#limit,
    };
  }

  #trim(): void {
    const entries = this.#entries;
    const maxEntries = this.#options.maxEntries ?? Infinity;
    while (entries.size > 0 && (entries.calculatedSize > this.#limit || entries.size > maxEntries)) entries.pop();
  }
}
