import { createCipheriv, createHash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { CachingDataStore, type DataStoreOptions } from '../../src/datastore/caching-data-store.js';
import { FileObjectStore } from '../../src/storage/file-store.js';
import type { ObjectStore } from '../../src/storage/object-store.js';
import { cleanUp } from '../support/clean-up.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { FaultyStore } from '../support/faulty-store.js';
import { tempFolder } from '../support/temp.js';

export { until } from '../support/until.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;
/** How long closing waits for its lease to be deleted. */
export const GOODBYE_TIMEOUT = 3000;
/** Matches the live key of any record, in a store's call or a request's path. */
export const RECORD = /(?<!trash\/|pins\/)\b[\da-f]{4}-[\da-f]{36,60}(?![\da-f.])/;

export const sha256 = (bytes: Uint8Array) => createHash('sha256').update(bytes).digest('hex');
export const keyOf = (id: string) => `${id.slice(0, 4)}-${id.slice(4)}`;

/** The same bytes for the same seed, in every process. */
export function content(size: number, seed: string | number = size): Buffer {
  const key = createHash('sha256').update(String(seed)).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(size));
}

export async function hashOf(stream: Readable | Promise<Readable>): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of await stream) hash.update(chunk);
  return hash.digest('hex');
}

export async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list: T[] = [];
  for await (const item of items) list.push(item);
  return list;
}

export async function keysIn(store: ObjectStore, prefix = ''): Promise<string[]> {
  return (await all(store.list(prefix))).flat().map(({ key }) => key);
}

/** The files in every folder called `kind` under a data store's `path`. */
export function localFiles(path: string, kind: 'cache' | 'staging' | 'temp'): string[] {
  if (!existsSync(path)) return [];
  return readdirSync(path, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && entry.name !== 'usage' && `${entry.parentPath}/`.includes(`/${kind}/`))
    .map((entry) => join(entry.parentPath, entry.name));
}

/** A data store that is closed after the test. `errors` gathers what it reports from the background. */
export async function open(options: DataStoreOptions) {
  const errors: Error[] = [];
  const path = options.path ?? tempFolder();
  const store = await CachingDataStore.open({ closeTimeout: 0, onError: (e) => errors.push(e), ...options, path });
  cleanUp(() => store.close());
  return { store, path, errors };
}

/** A backend that needs a cache, as S3 does, but is quick and takes injected faults. */
export const remoteFolder = () => new FaultyStore(new FileObjectStore(tempFolder()), { remote: true });

export async function openRemote(options: DataStoreOptions = {}) {
  const backend = remoteFolder();
  return { backend, ...(await open({ store: backend, ...options })) };
}

/** A data store on the real server, behind a proxy. `bucket` is the same place without it. */
export async function openS3({ s3, ...options }: DataStoreOptions = {}) {
  const { proxy, place, direct } = await startFaultProxy();
  const opened = await open({ url: place.url, s3: { ...place.s3, ...s3 }, ...options });
  return { proxy, place, direct, bucket: await direct.open(), ...opened };
}

/** Puts a record into the backend behind the data store's back, so that it is cold. */
export async function plant(backend: ObjectStore, bytes: Buffer): Promise<string> {
  await backend.put(keyOf(sha256(bytes)), bytes);
  return sha256(bytes);
}

/** Changes what the store's listings say of each object. */
export function mapListings(store: FaultyStore, change: (object: { key: string; lastModified: number }) => object) {
  return store.intercept('list', async (_, proceed) => {
    const pages = (await proceed()) as AsyncIterable<{ key: string; lastModified: number }[]>;
    return (async function* () {
      for await (const page of pages) yield page.map((object) => ({ ...object, ...change(object) }));
    })();
  });
}
