import { closeSync, fstatSync, statSync } from 'node:fs';
import { CorruptDataError } from '../../errors.js';
import type { Background } from '../background.js';
import { openFile, sameContent, type CheckedFiles, type OpenFile } from '../local/checked-files.js';
import type { LocalCache } from '../local/local-cache.js';
import type { LocalFolder } from '../local/local-folder.js';

export interface LocalCopy extends OpenFile {
  path: string;
}

/** Finds a record in the cache or in staging. Trouble with a file is reported, and counts as not finding it. */
export class LocalCopies {
  readonly #cache: LocalCache;
  readonly #folder: LocalFolder;
  readonly #checked: CheckedFiles;
  readonly #background: Background;

  constructor(cache: LocalCache, folder: LocalFolder, checked: CheckedFiles, background: Background) {
    this.#cache = cache;
    this.#folder = folder;
    this.#checked = checked;
    this.#background = background;
  }

  /** A file that fits the identifier. The caller closes it. */
  async open(id: string): Promise<LocalCopy | null> {
    // An upload that ends moves its file from staging to the cache, perhaps between two looks.
    return (await this.#openCached(id)) ?? (await this.#openStaged(id)) ?? (await this.#openCached(id));
  }

  /** The cached file, unchecked, if it has been sealed. The caller closes it. */
  openSealed(id: string): OpenFile | null {
    try {
      const file = this.#cache.capacity > 0 ? openFile(this.#cache.pathOf(id)) : null;
      if (!file || isSealed(file)) return file;
      closeSync(file.fd);
    } catch (error) {
      this.#cache.report(error);
    }
    return null;
  }

  async lengthOf(id: string): Promise<number | undefined> {
    try {
      const stats = statSync(this.#cache.pathOf(id), { throwIfNoEntry: false });
      if (stats && this.#checked.isChecked(id, stats)) return stats.size;
    } catch (error) {
      this.#cache.report(error);
    }
    return sizeAndClose(await this.open(id));
  }

  async stagedLengthOf(id: string): Promise<number | undefined> {
    return sizeAndClose(await this.#openStaged(id));
  }

  async #openCached(id: string): Promise<LocalCopy | null> {
    if (this.#cache.capacity === 0) return null;
    const path = this.#cache.pathOf(id);
    const copy = await this.#openChecked(id, path);
    if (copy !== 'damaged') return copy;
    this.#background.report(
      new CorruptDataError(`The cached file ${path} is damaged; it is fetched again`, { id, path }),
    );
    await this.#cache.remove(id).catch((error: unknown) => this.#cache.report(error));
    return null;
  }

  /** A damaged one is for its upload to report. */
  async #openStaged(id: string): Promise<LocalCopy | null> {
    const copy = await this.#openChecked(id, this.#folder.stagedPath(id));
    return copy === 'damaged' ? null : copy;
  }

  async #openChecked(id: string, path: string): Promise<LocalCopy | 'damaged' | null> {
    let file: OpenFile | null = null;
    let copy: LocalCopy | undefined;
    try {
      file = openFile(path);
      if (!file) return null;
      const known = this.#checked.isChecked(id, file.stats);
      if (!known && !(await this.#checked.check(id, file, this.#background.signal))) return 'damaged';
      const sealed = known && isSealed(file);
      return (copy = { path, ...(sealed ? file : this.#seal(id, file)) });
    } catch (error) {
      this.#cache.report(error);
      return null;
    } finally {
      if (file && !copy) closeSync(file.fd);
    }
  }

  #seal(id: string, { fd, stats }: OpenFile): OpenFile {
    const now = fstatSync(fd);
    // Another reader may have sealed it during the check. After any other change, the read finds it changed.
    if (!sameContent(now, stats)) return { fd, stats: this.#checked.isChecked(id, now) ? now : stats };
    try {
      if (now.nlink === 1) this.#checked.seal(id, fd);
    } catch (error) {
      this.#cache.report(error);
    }
    return { fd, stats: fstatSync(fd) };
  }
}

function isSealed({ stats }: OpenFile): boolean {
  return stats.mtimeMs % 1000 === 0;
}

function sizeAndClose(copy: LocalCopy | null): number | undefined {
  if (copy) closeSync(copy.fd);
  return copy?.stats.size;
}
