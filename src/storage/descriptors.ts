// Plain descriptors cost about half as much per call as the FileHandles of node:fs/promises.
import fs from 'node:fs';
import { promisify } from 'node:util';

export const open = promisify(fs.open);
export const read = promisify(fs.read);
export const fsync = promisify(fs.fsync);
export const stat = promisify(fs.stat);
export const lstat = promisify(fs.lstat);
/** Neither waits for the disk, provided that a descriptor which was written to has been synced. */
export const { closeSync, fstatSync } = fs;

const write = promisify(fs.write);

export async function writeAll(fd: number, bytes: Uint8Array): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await write(fd, bytes, done, Math.min(bytes.length - done, 2 ** 30))).bytesWritten;
  }
}

/** Fills `buffer` from `position` on, or fails. */
export async function readInto(fd: number, buffer: Buffer, position: number): Promise<Buffer> {
  for (let done = 0; done < buffer.length;) {
    const { bytesRead } = await read(fd, buffer, done, buffer.length - done, position + done);
    if (bytesRead === 0) throw new Error('the file became shorter while it was being read');
    done += bytesRead;
  }
  return buffer;
}

export function errorCode(error: unknown): string {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : '';
}

export function isAbsent(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes(errorCode(error));
}

/** For `.catch()`: a missing file becomes `null`. */
export function nullIfAbsent(error: unknown): null {
  if (isAbsent(error)) return null;
  throw error;
}
