import type { Stats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InvalidArgumentError } from '../errors.js';
import { quote } from '../model/quote.js';
import type { Session } from '../repository/session.js';
import { native } from './local-files.js';

export const OWN_FOLDER = "it is the repository's own folder";

/** The local folders that the repository itself lies in, by whatever path they are reached. */
export class OwnFolders {
  readonly #inner: ReadonlySet<string>;
  readonly #outer: ReadonlySet<string>;

  private constructor(inner: string[], outer: string[]) {
    this.#inner = new Set(inner);
    this.#outer = new Set(outer);
  }

  static async of({ core }: Session): Promise<OwnFolders> {
    const { url, home, dataStore } = core.internals;
    const [store, records] = [url, dataStore.settings.url].map((each) =>
      each.startsWith('file:') ? fileURLToPath(each) : undefined,
    );
    const { path } = dataStore.settings;
    const inner = [store && join(store, 'nodes'), records, join(home, 'segments'), join(path, 'stores-v1')];
    // These may hold the user's files too, as with a home of ".", so a transfer may start inside them.
    const outer = [store, home, path];
    return new OwnFolders(await identities(inner), await identities(outer));
  }

  has(stats: Stats): boolean {
    return this.#inner.has(identity(stats)) || this.#outer.has(identity(stats));
  }

  /** The path need not exist yet. */
  async refuseInside(path: string): Promise<void> {
    const ancestors = (start: string): string[] => [
      start,
      ...(dirname(start) === start ? [] : ancestors(dirname(start))),
    ];
    for (const each of ancestors(resolve(path))) {
      const real = await realpath(native(each)).catch(() => undefined);
      if (real === undefined) continue;
      if (!(await identities(ancestors(real))).some((found) => this.#inner.has(found))) return;
      throw new InvalidArgumentError(`${quote(path)} lies in the repository's own folders; name another`, { path });
    }
  }
}

function identity({ dev, ino }: Stats): string {
  return `${dev}:${ino}`;
}

/** What cannot be looked at cannot be walked into either. */
async function identities(paths: readonly (string | undefined)[]): Promise<string[]> {
  const found = await Promise.allSettled(paths.flatMap((path) => (path ? [stat(path)] : [])));
  return found.flatMap((each) => (each.status === 'fulfilled' ? [identity(each.value)] : []));
}
