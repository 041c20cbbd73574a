import { StorageError } from '../../errors.js';
import { closeSync, fstatSync, isAbsent, open } from '../descriptors.js';
import type { FileSource } from '../object-store.js';
import { diskError } from './errors.js';

/** Runs `work` with the file open, so that it can be read to the end even if someone moves or deletes it meanwhile. */
export async function withSource<T>({ path, size }: FileSource, work: (fd: number) => Promise<T>): Promise<T> {
  const fd = await open(path, 'r').catch((cause: unknown) => {
    throw isAbsent(cause) ? sourceGone(path, cause) : diskError(cause, 'read', path);
  });
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile() || stats.size !== size) {
      const message = `Cannot store ${JSON.stringify(path)}: it is not a file of ${size} bytes; store it once it has stopped changing`;
      throw new StorageError(message, { reason: 'rejected', path });
    }
    return await work(fd);
  } finally {
    closeSync(fd);
  }
}

export function sourceGone(path: string, cause?: unknown): StorageError {
  const message = `Cannot store ${JSON.stringify(path)}: there is no such file; keep it until it has been stored`;
  return new StorageError(message, { reason: 'rejected', path, cause });
}
