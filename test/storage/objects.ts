import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { ListOptions, ObjectStore } from '../../src/storage/object-store.js';
import { readBytes } from '../../src/storage/read.js';
import { tempFolder } from '../support/temp.js';

export const MiB = 1024 * 1024;
export const bytes = (text: string) => Buffer.from(text);
export const textOf = async (store: ObjectStore, key: string) => (await readBytes(store, key))?.toString();

export async function fileOf(content: Uint8Array) {
  const path = join(tempFolder(), 'source');
  await writeFile(path, content);
  return { path, size: content.length };
}

export async function all<T>(items: AsyncIterable<T>) {
  const collected: T[] = [];
  for await (const item of items) collected.push(item);
  return collected;
}

export const pagesOf = (store: ObjectStore, prefix = '', options?: ListOptions) => all(store.list(prefix, options));

export async function keysOf(store: ObjectStore, prefix = '', options?: ListOptions) {
  return (await pagesOf(store, prefix, options)).flat().map(({ key }) => key);
}
