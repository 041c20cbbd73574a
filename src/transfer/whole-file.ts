import { randomBytes } from 'node:crypto';
import { open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { entryFailure, native } from './local-files.js';

/** Writes beside `path`, syncs and renames, so that the name never shows a part, and no link there is followed. */
export async function writeWholeFile(
  path: string,
  chunks: AsyncIterable<Uint8Array>,
  { lastModified, mode }: { lastModified?: Date | undefined; mode?: number | undefined } = {},
): Promise<void> {
  const part = native(join(dirname(path), `.leveret-${randomBytes(8).toString('hex')}.part`));
  const handle = await open(part, 'wx', mode === undefined ? 0o666 : 0o600).catch(entryFailure);
  try {
    try {
      for await (const chunk of chunks) await handle.writeFile(chunk).catch(entryFailure);
      if (mode !== undefined) await handle.chmod(mode & 0o777).catch(entryFailure);
      if (lastModified) await handle.utimes(new Date(), lastModified).catch(entryFailure);
      await handle.sync().catch(entryFailure);
    } finally {
      await handle.close().catch(entryFailure);
    }
    await rename(part, native(path)).catch(entryFailure);
  } catch (error) {
    await rm(part, { force: true });
    throw error;
  }
}
