import { mkdtempSync, realpathSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cleanUp } from './clean-up.js';

/** A new, empty folder, removed after the test (or after the file, if made outside a test). */
export function tempFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'leveret-test-')));
  cleanUp(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}
