import { mkdir } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { closeSync, errorCode, fsync, open } from './descriptors.js';

interface FolderSync {
  running: Promise<void>;
  next?: Promise<void>;
}

const syncs = new Map<string, FolderSync>();

/**
 * Makes the folder's entries, as they are at the call, survive a power cut. A sync that is already running may have
 * missed the caller's entry, so all who arrive meanwhile share the next one.
 */
export function syncFolder(folder: string): Promise<void> {
  const current = syncs.get(folder);
  if (!current) return startSync(folder);
  const again = () => startSync(folder);
  return (current.next ??= current.running.then(again, again));
}

function startSync(folder: string): Promise<void> {
  const sync: FolderSync = {
    running: flushFolder(folder).finally(() => {
      if (!sync.next) syncs.delete(folder);
    }),
  };
  syncs.set(folder, sync);
  return sync.running;
}

async function flushFolder(folder: string): Promise<void> {
  // Windows cannot open a folder, and journals its entries by itself.
  if (process.platform === 'win32') return;
  const fd = await open(folder, 'r');
  try {
    await fsync(fd);
  } catch (error) {
    // Some network file systems have no such operation, as their entries are durable once made.
    if (errorCode(error) !== 'EINVAL' && errorCode(error) !== 'ENOTSUP') throw error;
  } finally {
    closeSync(fd);
  }
}

/** Creates the folder and its parents so that they survive a power cut. It costs several syncs: remember the result. */
export async function makeFolderDurably(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  // A folder that exists may have been made a moment ago by someone who has yet to sync it, so every level is synced.
  const parents: string[] = [];
  for (let path = resolve(folder); path !== dirname(path); path = dirname(path)) parents.push(dirname(path));
  await Promise.all(
    parents.map((parent) =>
      syncFolder(parent).catch((error: unknown) => {
        // A parent that may not be read or written is not one of those just made.
        if (!['EACCES', 'EPERM', 'EROFS'].includes(errorCode(error))) throw error;
      }),
    ),
  );
}
