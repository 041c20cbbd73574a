import type { Readable } from 'node:stream';
import { RepositoryError, StorageError } from '../errors.js';
import { rangeLength } from './arguments.js';
import type { ObjectStore, ReadOptions } from './object-store.js';

const ATTEMPTS = 3;

/**
 * Reads an object, or a range of it, into memory; `null` if it is absent. A body that breaks off is read again from its
 * start, since the object may have been replaced meanwhile.
 */
export async function readBytes(store: ObjectStore, key: string, options: ReadOptions = {}): Promise<Buffer | null> {
  for (let attempt = 1; ; attempt++) {
    const body = await store.get(key, options);
    if (!body) return null;
    try {
      return await collect(body.stream, rangeLength(body.size, options.range));
    } catch (cause) {
      options.signal?.throwIfAborted();
      const lasting =
        cause instanceof RepositoryError && !(cause instanceof StorageError && cause.reason === 'unavailable');
      if (lasting) throw cause;
      if (attempt < ATTEMPTS) continue;
      const message = `Reading ${JSON.stringify(key)} from ${store.url} broke off ${ATTEMPTS} times; check the connection to the store`;
      throw new StorageError(message, { reason: 'unavailable', key, cause });
    }
  }
}

function collect(stream: Readable, length: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let received = 0;
    const settle = () => {
      if (received !== length) reject(stream.errored ?? new Error(`got ${received} bytes of ${length}`));
      else resolve(chunks.length === 1 && Buffer.isBuffer(chunks[0]) ? chunks[0] : Buffer.concat(chunks));
    };
    stream.on('error', reject).on('end', settle).on('close', settle);
    if (stream.destroyed) return settle();
    stream.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      received += chunk.length;
    });
  });
}
