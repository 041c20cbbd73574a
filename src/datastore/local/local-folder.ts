import { createHash, randomBytes } from 'node:crypto';
import { mkdir, readdir, readFile, rm, stat, unlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { DataStoreError } from '../../errors.js';
import { errorCode, nullIfAbsent } from '../../storage/descriptors.js';
import { makeFolderDurably } from '../../storage/durable.js';
import { diskError } from '../../storage/file/errors.js';
import { isIdentifier } from '../identifier.js';
import { livenessOf, processIdentity } from '../process-identity.js';

/** How long the temporary files of a process on another machine, or in another container, are left alone. */
const STALE_AFTER = 24 * 3_600_000;

/** The part of `path` that belongs to one store. Any number of processes share it, without locks. */
export class LocalFolder {
  readonly cache: string;
  readonly staging: string;
  readonly #root: string;
  readonly #url: string;
  /** This opener's own temporary folder. */
  readonly #temp: string;
  #temps = 0;

  constructor(path: string, url: string, storeId: string) {
    const name = createHash('sha256').update(`${url}\0${storeId}`).digest('hex').slice(0, 16);
    this.#root = join(path, 'stores-v1', name);
    this.#url = url;
    this.cache = join(this.#root, 'cache');
    this.staging = join(this.#root, 'staging');
    this.#temp = join(this.#root, 'temp', `${processIdentity()}-${randomBytes(6).toString('hex')}`);
  }

  async create(): Promise<void> {
    try {
      const isNew = (await mkdir(this.staging, { recursive: true })) !== undefined;
      await mkdir(this.#temp, { recursive: true });
      if (!isNew) return;
      await writeFile(join(this.#root, 'url'), `${this.#url}\n`);
      await makeFolderDurably(this.staging);
    } catch (error) {
      throw diskError(error, 'create the local folder', this.#root);
    }
  }

  /** Runs `create` on a new temporary path, making the folder again if somebody has cleared it away. */
  async withTemp<T>(create: (path: string) => Promise<T>): Promise<[path: string, result: T]> {
    const path = join(this.#temp, String(this.#temps++));
    const result = await create(path).catch(async (error: unknown) => {
      if (errorCode(error) !== 'ENOENT') throw error;
      await this.create();
      return create(path);
    });
    return [path, result];
  }

  stagedPath(id: string): string {
    return `${this.staging}/${id}`;
  }

  listStaged(): Promise<string[]> {
    return stagedIn(this.staging);
  }

  /** Removes what dead processes left half written, and says whether another is known to be using the folder. */
  async clearTemps(): Promise<{ shared: boolean }> {
    const parent = dirname(this.#temp);
    let shared = false;
    for (const name of (await readdir(parent).catch(nullIfAbsent)) ?? []) {
      const folder = join(parent, name);
      if (folder === this.#temp) continue;
      const liveness = livenessOf(name);
      if (liveness === 'alive') shared = true;
      else if (liveness === 'dead' || (await isStale(folder))) await rm(folder, { recursive: true, force: true });
    }
    return { shared };
  }

  /** Complains of uploads that wait for a store which had this URL before: nothing will ever send them. */
  async checkPredecessors(): Promise<void> {
    const parent = dirname(this.#root);
    for (const name of (await readdir(parent).catch(nullIfAbsent)) ?? []) {
      const staging = join(parent, name, 'staging');
      const count = staging === this.staging ? 0 : (await stagedIn(staging)).length;
      const url = count > 0 && (await readFile(join(parent, name, 'url'), 'utf8').catch(nullIfAbsent));
      if (url !== `${this.#url}\n`) continue;
      throw new DataStoreError(
        `${count} uploads in ${staging} wait for another store that was at ${this.#url}; if they belong in this one, move them to ${this.staging}`,
        { path: staging },
      );
    }
  }

  close(): Promise<void> {
    return rm(this.#temp, { recursive: true, force: true, maxRetries: 2 });
  }
}

/** Deletes a file, if it is there. */
export async function removeFile(path: string): Promise<void> {
  await unlink(path).catch(nullIfAbsent);
}

async function stagedIn(folder: string): Promise<string[]> {
  return ((await readdir(folder).catch(nullIfAbsent)) ?? []).filter(isIdentifier);
}

async function isStale(folder: string): Promise<boolean> {
  for (const name of ['', ...((await readdir(folder).catch(nullIfAbsent)) ?? [])]) {
    const stats = await stat(join(folder, name)).catch(nullIfAbsent);
    if (stats && Date.now() - stats.mtimeMs < STALE_AFTER) return false;
  }
  return true;
}
