import { appendFileSync, closeSync, readSync, renameSync, writeFileSync } from 'node:fs';
import { openFile } from './checked-files.js';

const ENTRY = 8;
/** No number of bytes is this large, so a first entry that is names the count from which the ledger starts. */
const FIRST_GENERATION = 2 ** 60;
const MAX_LENGTH = 16 * 1024 * 1024;

export interface Usage {
  bytes: number;
  /** The sum of the additions alone. */
  added: number;
  /** 0 if the folder has not been counted since the ledger began. */
  generation: number;
  length: number;
}

const blank = (generation = 0): Usage => ({ bytes: 0, added: 0, generation, length: generation ? ENTRY : 0 });

/**
 * How many bytes the cache holds: a file of doubles to which every process appends its changes. It spares a start-up
 * the scan, and bounds a cache that processes share. It errs on the high side, and each purge replaces it by a count.
 */
export class UsageLedger {
  readonly #path: string;
  #seen = blank();

  constructor(path: string) {
    this.#path = path;
  }

  static needsCount({ bytes, generation, length }: Usage): boolean {
    return generation === 0 || !(bytes >= 0) || length % ENTRY !== 0 || length > MAX_LENGTH;
  }

  add(bytes: number): void {
    appendFileSync(this.#path, new Uint8Array(Float64Array.of(bytes).buffer));
  }

  read(): Usage {
    const file = openFile(this.#path);
    if (!file) return (this.#seen = blank());
    try {
      const { size } = file.stats;
      const [first = 0] = entries(file.fd, 0, ENTRY);
      const generation = first >= FIRST_GENERATION ? first : 0;
      const goesOn = generation === this.#seen.generation && size >= this.#seen.length;
      const { length, ...sums } = goesOn ? this.#seen : blank(generation);
      for (const change of entries(file.fd, length, size)) {
        sums.bytes += change;
        if (change > 0) sums.added += change;
      }
      return (this.#seen = { ...sums, length: size });
    } finally {
      closeSync(file.fd);
    }
  }

  /** Starts afresh from a count that began at `before`, unless another process has done so meanwhile. */
  replace(counted: number, before: Usage, temp: string): void {
    const now = this.read();
    if (now.generation !== before.generation) return;
    const addedSince = now.added >= before.added ? now.added - before.added : 0;
    writeFileSync(temp, Float64Array.of(FIRST_GENERATION * (1 + Math.random()), counted + (addedSince || 0)));
    renameSync(temp, this.#path);
  }
}

function entries(fd: number, start: number, stop: number): Float64Array {
  const values = new Float64Array(Math.floor((stop - start) / ENTRY));
  return values.subarray(0, Math.floor(readSync(fd, values, 0, values.byteLength, start) / ENTRY));
}
