import type { Readable } from 'node:stream';
import { types } from 'node:util';
import { InvalidArgumentError } from '../errors.js';
import { kindOf } from '../settings/options.js';

/** Bytes, a Blob, a Node or web stream, or any iterable of chunks. A string is never guessed to be a path or text. */
export type BinarySource =
  Uint8Array | ArrayBuffer | Blob | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/**
 * The chunks of a source. A chunk is valid only until the next is asked for, since a source may reuse its buffer.
 * Leaving the loop early closes the source.
 */
export function chunksOf(source: BinarySource): AsyncIterable<Uint8Array> {
  if (typeof source === 'string') {
    throw new InvalidArgumentError(
      'A string is not a binary source; use createReadStream(path) for a file, or Buffer.from(text) for text',
    );
  }
  if (typeof source === 'object' && source !== null) {
    if (types.isUint8Array(source)) return checked([source]);
    if (types.isAnyArrayBuffer(source)) return checked([new Uint8Array(source)]);
    if (Symbol.asyncIterator in source || Symbol.iterator in source) return checked(watched(source));
    if (typeof source.stream === 'function') return checked(source.stream());
  }
  throw new InvalidArgumentError(
    `Expected a Uint8Array, Blob, stream or iterable of bytes as the binary source, not ${describe(source)}`,
  );
}

/** Closes a source that will not be read. */
export function discardSource(source: BinarySource): void {
  if (isNodeStream(source)) source.on('error', () => {}).destroy();
}

function watched<Source extends object>(source: Source): Source {
  if (!isNodeStream(source)) return source;
  // Reading it would give no bytes, and an empty record would be stored in place of the content.
  if (source.readableEnded) {
    throw new InvalidArgumentError('The stream has already been read to its end; open a new one');
  }
  // An error before the first read would otherwise end the process. The iterator still throws it.
  return source.on('error', () => {});
}

function isNodeStream(source: unknown): source is Readable {
  return typeof source === 'object' && source !== null && 'readableEnded' in source && 'destroy' in source;
}

async function* checked(chunks: AsyncIterable<unknown> | Iterable<unknown>): AsyncIterable<Uint8Array> {
  for await (const chunk of chunks) {
    if (!types.isUint8Array(chunk)) {
      const remedy = typeof chunk === 'string' ? 'open the stream without an encoding' : 'yield Uint8Array chunks';
      throw new InvalidArgumentError(`The binary source gave ${kindOf(chunk)} in place of bytes; ${remedy}`);
    }
    yield chunk;
  }
}

function describe(source: unknown): string {
  return types.isPromise(source) ? 'a promise; await it first' : kindOf(source);
}
