import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readInto, writeAll } from '../descriptors.js';

/** A run is sorted in one go, in about ten milliseconds. */
const RUN_LENGTH = 16_384;
const RUNS_IN_MEMORY = 4;
const BLOCK_LENGTH = 256;

type Block = () => Buffer | Promise<Buffer>;

interface Cursor {
  blocks: Block[];
  names: string[];
  index: number;
  name: string;
}

/**
 * Sorts any number of names in little memory: a merge sort whose runs, beyond the first few, lie in a nameless file in
 * the system's temporary folder. Names are strings of bytes, one to a character, none of them NUL.
 */
export class NameSorter {
  #pending: string[] = [];
  readonly #runs: Block[][] = [];
  #file?: FileHandle;
  #fileSize = 0;
  #canSpill = true;

  /** Returns a promise, to be awaited before the next call, only when there is something to wait for. */
  add(name: string): Promise<void> | undefined {
    return this.#pending.push(name) < RUN_LENGTH ? undefined : this.#endRun();
  }

  async *batches(): AsyncGenerator<string[]> {
    if (this.#runs.length === 0) {
      yield this.#pending.sort();
      return;
    }
    if (this.#pending.length > 0) await this.#endRun();
    const cursors: Cursor[] = [];
    for (const blocks of this.#runs) {
      const cursor = { blocks, names: [], index: 0, name: '' };
      if (await refill(cursor)) insert(cursors, cursor);
    }
    let batch: string[] = [];
    for (let cursor = cursors.pop(); cursor; cursor = cursors.pop()) {
      batch.push(cursor.name);
      if (++cursor.index < cursor.names.length || (await refill(cursor))) insert(cursors, cursor);
      if (batch.length === BLOCK_LENGTH) {
        yield batch;
        batch = [];
      }
    }
    yield batch;
  }

  async close(): Promise<void> {
    await this.#file?.close();
  }

  async #endRun(): Promise<void> {
    const names = this.#pending.sort();
    this.#pending = [];
    const blocks: Buffer[] = [];
    for (let start = 0; start < names.length; start += BLOCK_LENGTH) {
      blocks.push(Buffer.from(names.slice(start, start + BLOCK_LENGTH).join('\0'), 'latin1'));
    }
    const spilled = this.#canSpill && this.#runs.length >= RUNS_IN_MEMORY && (await this.#spill(blocks));
    this.#runs.push(spilled || blocks.map((block) => () => block));
  }

  async #spill(blocks: Buffer[]): Promise<Block[] | false> {
    try {
      if (!this.#file) {
        const path = join(tmpdir(), `leveret-listing-${randomUUID()}`);
        this.#file = await open(path, 'wx+', 0o600);
        await unlink(path);
      }
      const { fd } = this.#file;
      await writeAll(fd, Buffer.concat(blocks));
      return blocks.map(({ length }) => {
        const position = (this.#fileSize += length) - length;
        return blockInFile(fd, position, length);
      });
    } catch {
      // A full disk is just when the collector must be able to list, so memory takes over.
      return (this.#canSpill = false);
    }
  }
}

function blockInFile(fd: number, position: number, length: number): Block {
  return () => readInto(fd, Buffer.allocUnsafe(length), position);
}

async function refill(cursor: Cursor): Promise<boolean> {
  const block = cursor.blocks.shift();
  if (!block) return false;
  cursor.names = (await block()).toString('latin1').split('\0');
  cursor.index = 0;
  return true;
}

/** Keeps the cursors in descending order of their next name. */
function insert(cursors: Cursor[], cursor: Cursor): void {
  cursor.name = cursor.names[cursor.index]!;
  let low = 0;
  for (let high = cursors.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (cursors[middle]!.name > cursor.name) low = middle + 1;
    else high = middle;
  }
  cursors.splice(low, 0, cursor);
}
