import { mkdir, readdir, readFile, rmdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { eachLimited } from '../../async/each-limited.js';
import { CorruptDataError } from '../../errors.js';
import { nullIfAbsent, stat } from '../../storage/descriptors.js';
import { diskError } from '../../storage/file/errors.js';
import type { Backend } from '../backend/backend.js';
import { markUnowned } from '../backend/ownership.js';
import { isIdentifier } from '../identifier.js';
import type { CheckedFiles } from '../local/checked-files.js';
import type { LocalCache } from '../local/local-cache.js';
import type { Sender } from '../write/sender.js';

const FILES_AT_ONCE = 32;

interface OldRecord {
  id: string;
  path: string;
  size: number;
}

export interface MigrationParts {
  backend: Backend;
  cache: LocalCache;
  checked: CheckedFiles;
  sender: Sender;
}

/** The key with which a FileDataStore in this folder signed its references. */
export async function readOldReferenceKey(folder: string): Promise<Buffer | undefined> {
  const path = join(folder, 'reference.key');
  const key = await readFile(path)
    .catch(nullIfAbsent)
    .catch((error: unknown) => {
      throw diskError(error, 'read', path);
    });
  return key?.length ? key : undefined;
}

/**
 * Uploads the records of a FileDataStore, unless the marker says that this has been done. Until the marker is written
 * no file is moved or deleted, and a run that follows an interrupted one sends only what is missing.
 */
export async function migrate(
  folder: string,
  marker: string,
  parts: MigrationParts,
  signal: AbortSignal,
): Promise<void> {
  const { backend, cache, checked, sender } = parts;
  if (await stat(marker).catch(nullIfAbsent)) return;
  if ((await oldRecords(folder).next()).done) return;

  await markUnowned(backend.store, { signal });
  const bad: string[] = [];
  let records = 0;
  await eachLimited(oldRecords(folder), FILES_AT_ONCE, async ({ id, path, size }) => {
    const body = async () => {
      if (await checked.fits(id, path, signal)) return { path, size };
      throw new CorruptDataError(`${path} cannot be sent`);
    };
    try {
      await sender.send({ id, length: size, body, touch: false }, signal);
      records++;
    } catch (error) {
      // Another process may have finished the migration and moved the file.
      if (await backend.head(id, { signal })) return;
      if (!(error instanceof CorruptDataError)) throw error;
      bad.push(path);
    }
  });
  if (bad.length > 0) {
    const others = bad.length > 1 ? ` (nor do ${bad.length - 1} more)` : '';
    const message = `The content of ${bad[0]} does not match its name${others}; restore it or move it away, and open the store again`;
    throw new CorruptDataError(message, { path: bad[0] });
  }

  await mkdir(dirname(marker), { recursive: true });
  await writeFile(marker, `${records} records of ${folder} were uploaded to ${backend.store.url}\n`);
  if (cache.capacity === 0) return;
  await eachLimited(oldRecords(folder), FILES_AT_ONCE, async ({ id, path, size }) => {
    // Asked again, since a file may have appeared after the uploads had passed its folder.
    if (!cache.accepts(id, size) || (await backend.head(id, { signal }))?.size !== size) return;
    await cache.take(id, path, size);
    await removeEmptyFolders(dirname(path), folder);
  });
}

/** The files `aa/bb/cc/<identifier>`. */
async function* oldRecords(folder: string, depth = 0): AsyncGenerator<OldRecord> {
  for (const name of (await readdir(folder).catch(nullIfAbsent)) ?? []) {
    const path = join(folder, name);
    if (depth < 3) {
      if (/^[\da-f]{2}$/.test(name)) yield* oldRecords(path, depth + 1);
    } else if (isIdentifier(name)) {
      const stats = await stat(path).catch(nullIfAbsent);
      if (stats?.isFile()) yield { id: name, path, size: stats.size };
    }
  }
}

async function removeEmptyFolders(from: string, root: string): Promise<void> {
  try {
    for (let folder = from; folder !== root; folder = dirname(folder)) await rmdir(folder);
  } catch {
    // It is not empty yet.
  }
}
