import { Repository, type RepositoryOptions, type Session } from '../../src/index.js';
import { encodeBundle } from '../../src/persistence/bundle-codec.js';
import type { Bundle } from '../../src/persistence/bundle.js';
import { bundleKey } from '../../src/persistence/keys.js';
import { NameIndex } from '../../src/persistence/name-index.js';
import { MemoryStore } from '../log/memory-store.js';
import { cleanUp } from '../support/clean-up.js';
import { tempFolder } from '../support/temp.js';

/** Enough of a store for repositories without large binaries. */
export function memoryStore(time = Date.now) {
  const store = new MemoryStore(time);
  const head = async (key) => {
    const object = store.objects.get(key);
    return object ? { key, size: object.bytes.length, lastModified: object.lastModified } : null;
  };
  return Object.assign(store, { head, copy: () => Promise.reject(new Error('Nothing here is copied')) });
}

/** It has a home of its own, and hears of others' commits only when it refreshes or saves. */
export async function open(options: RepositoryOptions = {}) {
  const place = options.url ? {} : { store: memoryStore() };
  const repository = await Repository.open({ home: tempFolder(), pollInterval: '1h', ...place, ...options });
  cleanUp(() => repository.close());
  return { repository, session: await repository.loginSystem() };
}

/** Adds and saves the nodes, and gives their identifiers by their last names. */
export async function addNodes(session: Session, ...paths: string[]) {
  const root = await session.getRootNode();
  const ids: Record<string, string> = {};
  for (const path of paths) {
    const [relPath, type] = path.split(' ');
    ids[relPath.split('/').at(-1)!] = (await root.addNode(relPath, type)).getIdentifier();
  }
  await session.save();
  return ids;
}

export async function childNames(session: Session, path: string) {
  const names: string[] = [];
  for await (const child of (await session.getNode(path)).getNodes()) names.push(await child.getName());
  return names;
}

/** Commits keys as they are, past every validation. */
export function writeRaw(repository: Repository, writes: Record<string, Uint8Array | string | null>) {
  const entries = Object.entries(writes).map(
    ([key, value]) => [key, value === null ? null : Buffer.from(value)] as const,
  );
  return repository.internals.log.commit({ userId: 'test', prepare: async () => new Map(entries) });
}

export async function bundleOf(repository: Repository, id: string) {
  return (await repository.internals.persistence.head.load(id))!;
}

/** Changes a bundle, and leaves its index entries as they were. */
export async function rewriteBundle(repository: Repository, id: string, changes: Partial<Bundle>) {
  const bundle = { ...(await bundleOf(repository, id)), ...changes };
  const bytes = encodeBundle(bundle, repository.internals.log.head.revision + 1, new NameIndex(), new Set());
  await writeRaw(repository, { [bundleKey(id)]: bytes });
}

export function cacheStats(repository: Repository, name: string) {
  return repository
    .getCacheManager()
    .stats()
    .find((cache) => cache.name === name)!;
}

/** Whole numbers below a bound, and items of a list, from a seed. */
export function seeded(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  const below = (bound: number) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % bound;
  };
  return { below, pick: <T>(items: readonly T[]) => items[below(items.length)] };
}
