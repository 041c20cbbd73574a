import { jest } from '@jest/globals';
import fc from 'fast-check';
import { CacheManager } from '../../src/cache/cache-manager.js';
import { shareMemory } from '../../src/cache/share-memory.js';

let now = 0;
beforeEach(() => {
  jest.spyOn(performance, 'now').mockImplementation(() => now);
});
afterEach(() => {
  jest.restoreAllMocks();
});

const create = (manager, name, options = {}) => manager.createCache({ name, sizeOf: (size) => size, ...options });
const limits = (manager) => manager.stats().map((stats) => stats.maxMemory);
let nextKey = 0;
function churn(cache, times) {
  for (let i = 0; i < times; i++) if (cache.get(++nextKey) === undefined) cache.set(nextKey, 10);
}

test('evicts the least recently used entry, and reports accesses, hits and size', () => {
  const manager = new CacheManager();
  const cache = create(manager, 'bundles', { maxMemory: 30 });
  for (const key of 'abc') cache.set(key, 10);
  cache.get('a');
  cache.peek('b');
  cache.set('d', 10);
  expect([...'abcd'].map((key) => cache.get(key))).toEqual([10, undefined, 10, 10]);
  expect(manager.stats()).toEqual([
    { name: 'bundles', accesses: 5, hits: 4, entries: 3, memoryUsed: 30, maxMemory: 30 },
  ]);
});

test('tells of every value that leaves or is refused', () => {
  const left = [];
  const onEvict = (value, key) => left.push(key + value);
  const cache = create(new CacheManager(), 'paths', { maxMemory: 100, maxEntries: 2, onEvict });
  cache.set('a', 1);
  cache.set('a', 2);
  cache.set('b', 3);
  cache.set('c', 4);
  cache.set('b', 101);
  cache.delete('c');
  cache.set('d', 5);
  cache.clear();
  cache.set('e', 6);
  cache.dispose();
  cache.set('f', 7);
  expect(left).toEqual(['a1', 'a2', 'b3', 'b101', 'c4', 'd5', 'e6', 'f7']);
  expect(cache.size).toBe(0);
});

test('an eviction callback may delete other entries', () => {
  const cache = create(new CacheManager(), 'paths', { maxEntries: 3, onEvict: (_, key) => cache.delete(`${key}/x`) });
  for (const key of ['a', 'a/x', 'a/x/x', 'b']) cache.set(key, 1);
  expect([cache.size, cache.peek('b')]).toEqual([1, 1]);
});

test('a change of limits takes effect at once, and a bad one is refused', () => {
  const manager = new CacheManager({ maxMemory: '1KiB', maxMemoryPerCache: '1KiB' });
  const cache = create(manager, 'a');
  churn(cache, 200);
  expect(cache.size).toBe(102);
  manager.maxMemory = 500;
  expect(cache.size).toBe(50);
  manager.maxMemoryPerCache = 200;
  expect(cache.size).toBe(20);
  expect(() => (manager.maxMemory = 'lots')).toThrow(/maxMemory: "lots" is not a size/);
  expect(manager.maxMemory).toBe(500);
});

test('memory moves gently to the busy cache, at most once a second, down to the minimum', () => {
  const manager = new CacheManager({ maxMemory: 10_000, maxMemoryPerCache: 10_000, minMemoryPerCache: 500 });
  const [first, second] = [create(manager, 'first'), create(manager, 'second')];
  now += 1000;
  churn(first, 2000);
  expect(limits(manager)).toEqual([9500, 500]);

  churn(second, 5000);
  expect(limits(manager)).toEqual([9500, 500]);

  let before = 9500;
  for (let round = 0; round < 15; round++) {
    now += 1000;
    churn(second, 5000);
    const [limit] = limits(manager);
    expect(limit).toBeLessThanOrEqual(before);
    expect(limit).toBeGreaterThanOrEqual(before / 2);
    before = limit;
  }
  expect(before).toBeGreaterThanOrEqual(500);
  expect(before).toBeLessThan(1000);
});

test('a disposed cache gives its memory back', () => {
  const manager = new CacheManager({ maxMemory: 1000, maxMemoryPerCache: 1000 });
  create(manager, 'kept');
  const other = create(manager, 'other');
  expect(limits(manager)).toEqual([500, 500]);
  other.dispose();
  expect(limits(manager)).toEqual([1000]);
});

test('shares never pass the total or a ceiling, and nothing usable is left over', () => {
  const demand = fc.record({ accesses: fc.nat(1e6), used: fc.nat(1e6), full: fc.boolean(), ceiling: fc.nat(1e6) });
  const property = fc.property(fc.array(demand), fc.nat(2e6), fc.nat(1e5), (demands, total, minimum) => {
    const shares = shareMemory(demands, total, minimum);
    const given = shares.reduce((a, b) => a + b, 0);
    const wanted = demands.reduce((a, b) => a + b.ceiling, 0);
    expect(given).toBeLessThanOrEqual(total);
    expect(given).toBeGreaterThanOrEqual(Math.min(total, wanted) - demands.length);
    demands.forEach(({ ceiling }, i) => {
      expect(shares[i]).toBeLessThanOrEqual(ceiling);
      expect(shares[i]).toBeGreaterThanOrEqual(Math.floor(Math.min(minimum, ceiling, total / demands.length)) - 1);
    });
  });
  fc.assert(property, { seed: 4 });
});
