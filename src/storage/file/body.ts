import { Readable } from 'node:stream';
import { closeSync, readInto } from '../descriptors.js';
import { diskError } from './errors.js';

export const CHUNK_SIZE = 1024 * 1024;

const dropped = new FinalizationRegistry<number>(closeSync);

/** Streams part of an open file, and closes it when the stream ends, is destroyed or is merely dropped. */
export class FileBody extends Readable {
  readonly #fd: number;
  readonly #path: string;
  readonly #end: number;
  #position: number;
  #reading = Promise.resolve();

  constructor(fd: number, path: string, start: number, length: number) {
    super({ highWaterMark: CHUNK_SIZE });
    this.#fd = fd;
    this.#path = path;
    this.#position = start;
    this.#end = start + length;
    dropped.register(this, fd, this);
  }

  override _read(): void {
    const length = Math.min(CHUNK_SIZE, this.#end - this.#position);
    if (length === 0) return void this.push(null);
    this.#reading = readInto(this.#fd, Buffer.allocUnsafe(length), this.#position).then(
      (chunk) => {
        this.#position += length;
        this.push(chunk);
      },
      (error: unknown) => void this.destroy(diskError(error, 'read', this.#path)),
    );
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    dropped.unregister(this);
    // Closing under a running read would let it land on whichever file gets the number next.
    void this.#reading.finally(() => {
      closeSync(this.#fd);
      done(error);
    });
  }
}
