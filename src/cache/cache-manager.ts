import { parseSize, type Size } from '../settings/units.js';
import { ManagedCache, type CacheOptions, type CacheStats } from './managed-cache.js';
import { shareMemory } from './share-memory.js';

export type { CacheOptions, CacheStats, ManagedCache };

/** The limits on the memory caches. */
export interface CacheManagerOptions {
  /** For all caches together; 64 MiB unless given. It wins over the other two. */
  maxMemory?: Size;
  /** Three quarters of `maxMemory` unless given. */
  maxMemoryPerCache?: Size;
  /** 1 MiB unless given. */
  minMemoryPerCache?: Size;
}

const SHARE_INTERVAL = 1000;

interface Member {
  cache: { stats(): CacheStats; resize(limit: number): void };
  ceiling: number;
  accessesSeen: number;
  /** It has run out of memory since memory was last shared. */
  full: boolean;
}

/**
 * Keeps the memory caches within one budget, and moves memory to those that are used most. It has no timer: memory is
 * shared anew when a cache runs out, at most once a second, and when a limit changes.
 */
export class CacheManager {
  readonly #members = new Set<Member>();
  #maxMemory = 64 * 1024 ** 2;
  #maxMemoryPerCache: number | undefined;
  #minMemoryPerCache = 1024 ** 2;
  #sharedAt = -Infinity;

  constructor({ maxMemory, maxMemoryPerCache, minMemoryPerCache }: CacheManagerOptions = {}) {
    if (maxMemory !== undefined) this.maxMemory = maxMemory;
    if (maxMemoryPerCache !== undefined) this.maxMemoryPerCache = maxMemoryPerCache;
    if (minMemoryPerCache !== undefined) this.minMemoryPerCache = minMemoryPerCache;
  }

  get maxMemory(): number {
    return this.#maxMemory;
  }

  set maxMemory(size: Size) {
    this.#maxMemory = parseSize(size, 'maxMemory');
    this.#share();
  }

  get maxMemoryPerCache(): number {
    return this.#maxMemoryPerCache ?? Math.floor(this.#maxMemory * 0.75);
  }

  set maxMemoryPerCache(size: Size) {
    this.#maxMemoryPerCache = parseSize(size, 'maxMemoryPerCache');
    this.#share();
  }

  get minMemoryPerCache(): number {
    return this.#minMemoryPerCache;
  }

  set minMemoryPerCache(size: Size) {
    this.#minMemoryPerCache = parseSize(size, 'minMemoryPerCache');
    this.#share();
  }

  /** The accesses, hits and size of each cache. */
  stats(): CacheStats[] {
    return Array.from(this.#members, (member) => member.cache.stats());
  }

  /** @internal */
  createCache<K extends NonNullable<unknown>, V extends NonNullable<unknown>>(
    options: CacheOptions<K, V>,
  ): ManagedCache<K, V> {
    const cache = new ManagedCache(options, {
      onPressure: () => {
        member.full = true;
        if (performance.now() - this.#sharedAt >= SHARE_INTERVAL) this.#share();
      },
      onDispose: () => {
        if (this.#members.delete(member)) this.#share();
      },
    });
    const member: Member = { cache, ceiling: options.maxMemory ?? Infinity, accessesSeen: 0, full: false };
    this.#members.add(member);
    this.#share();
    return cache;
  }

  #share(): void {
    this.#sharedAt = performance.now();
    const members = [...this.#members];
    const demands = members.map((member) => {
      const { accesses, memoryUsed, maxMemory } = member.cache.stats();
      const demand = {
        accesses: accesses - member.accessesSeen,
        used: memoryUsed,
        full: member.full || memoryUsed > maxMemory * 0.9,
        ceiling: Math.min(member.ceiling, this.maxMemoryPerCache),
      };
      member.accessesSeen = accesses;
      member.full = false;
      return demand;
    });
    const limits = shareMemory(demands, this.#maxMemory, this.#minMemoryPerCache);
    members.forEach((member, index) => member.cache.resize(limits[index] ?? 0));
  }
}
