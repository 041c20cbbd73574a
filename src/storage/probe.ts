import { randomUUID } from 'node:crypto';
import { StorageError, UnsafeStorageError } from '../errors.js';
import type { DeleteFailure, ObjectStore, RequestOptions } from './object-store.js';

const RACES = 2;
const RACERS = 4;

/**
 * Makes sure, in three round trips, that the store's `create` can be relied on, and throws `UnsafeStorageError` if not.
 * It writes a few small objects whose keys start with `prefix`, and deletes them. Those that it was not allowed to
 * delete are returned: they do no harm, and a writer needs no right to delete.
 */
export async function probeCreateIfAbsent(
  store: ObjectStore,
  prefix: string,
  options: RequestOptions = {},
): Promise<DeleteFailure[]> {
  const keys = Array.from({ length: RACES }, () => `${prefix}${randomUUID()}`);
  const cleanUp = () => store.delete(keys).catch((error: Error) => keys.map((key) => ({ key, error })));
  try {
    await check(store, keys, options);
  } catch (error) {
    // Asking a store that is down once more would only delay the report.
    if (!(error instanceof StorageError && error.reason === 'unavailable')) await cleanUp();
    throw error;
  }
  return cleanUp();
}

async function check(store: ObjectStore, keys: string[], options: RequestOptions): Promise<void> {
  const create = (key: string) => store.create(key, Buffer.from(randomUUID()), options);
  const races = await Promise.all(
    keys.map((key) => Promise.allSettled(Array.from({ length: RACERS }, () => create(key)))),
  );

  const key = keys[0]!;
  const cause: unknown = races.flat().find((result) => result.status === 'rejected')?.reason;
  if (cause instanceof StorageError && cause.reason === 'rejected') {
    // If a plain write is refused too, the condition was not the trouble.
    await store.put(key, Buffer.alloc(0), options);
    throw unsafe(store, 'rejects If-None-Match', cause);
  }
  if (cause !== undefined) throw cause as Error;

  if (await create(key)) throw unsafe(store, 'ignores If-None-Match');
  // No winner at all is possible: a retry may be told that its own write exists.
  const winners = races.map((race) => race.filter((result) => result.status === 'fulfilled' && result.value).length);
  if (Math.max(...winners) > 1) throw unsafe(store, 'lets several racing writers win despite If-None-Match');
}

function unsafe(store: ObjectStore, fault: string, cause?: unknown): UnsafeStorageError {
  return new UnsafeStorageError(
    `The server of ${store.url} ${fault}, so saves could overwrite each other; use one with atomic conditional writes, such as Amazon S3, MinIO or Ceph`,
    { cause },
  );
}
