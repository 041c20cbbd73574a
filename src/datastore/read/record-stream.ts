import { Readable } from 'node:stream';
import { streamOf } from '../../storage/streams.js';
import { asError } from '../background.js';

type Chunks = AsyncGenerator<Buffer>;

/** A stream that is merely dropped gives back its file and its hold. Nobody is left to tell of a failure then. */
const dropped = new FinalizationRegistry<Chunks>((chunks) => void chunks.return(undefined).catch(() => {}));

/** Waits for the first chunk, so that a record that cannot be read at all fails before a caller has sent headers. */
export async function openStream(chunks: Chunks, length: number): Promise<Readable> {
  const first = await chunks.next();
  if (!first.done && first.value.length < length) return new RecordStream(first.value, chunks);
  await chunks.return(undefined);
  return streamOf(first.done ? Buffer.alloc(0) : first.value);
}

/** It reads nothing until it is read, so it cannot fail before its owner listens for errors. */
class RecordStream extends Readable {
  readonly #chunks: Chunks;
  #first: Buffer | undefined;

  constructor(first: Buffer, chunks: Chunks) {
    super({ highWaterMark: 1024 * 1024 });
    this.#first = first;
    this.#chunks = chunks;
    dropped.register(this, chunks);
  }

  override _read(): void {
    const first = this.#first;
    this.#first = undefined;
    if (first) return void this.push(first);
    this.#chunks.next().then(
      (next) => this.push(next.done ? null : next.value),
      (error: unknown) => this.destroy(asError(error)),
    );
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const closing = this.#chunks.return(undefined);
    // A chunk may be long in coming, and whoever destroys the stream need not wait for it.
    closing.catch(() => {});
    done(error);
  }
}
