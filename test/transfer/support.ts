import { lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Repository, type RepositoryOptions } from '../../src/index.js';
import { cleanUp } from '../support/clean-up.js';
import { tempFolder } from '../support/temp.js';

export async function openSession(options: RepositoryOptions = { url: tempFolder() }) {
  const repository = await Repository.open(options);
  cleanUp(() => repository.close());
  return { repository, session: await repository.loginSystem() };
}

/** A new folder with these files. A path that ends in a slash is an empty folder. */
export function folderOf(files: Record<string, string | Buffer>): string {
  const folder = tempFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(path.endsWith('/') ? join(folder, path) : dirname(join(folder, path)), { recursive: true });
    if (!path.endsWith('/')) writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** What is in a folder, in the form that `folderOf` takes, with every folder listed. Bytes are read as Latin-1. */
export function contentsOf(folder: string): Record<string, string> {
  const found: [string, string][] = [];
  const visit = (prefix: string) => {
    const at = (name: string) => Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(prefix + name, 'latin1')]);
    for (const name of readdirSync(at(''), 'latin1')) {
      const stats = lstatSync(at(name));
      if (stats.isDirectory()) {
        found.push([`${prefix}${name}/`, '']);
        visit(`${prefix}${name}/`);
      } else found.push([prefix + name, stats.isFile() ? readFileSync(at(name), 'latin1') : '(not a file)']);
    }
  };
  visit('');
  return Object.fromEntries(found);
}
