import { createHmac, timingSafeEqual } from 'node:crypto';
import { DataStoreError } from '../errors.js';
import { isIdentifier } from './identifier.js';

/** Signs identifiers as Jackrabbit does, so that references which it gave out stay valid. */
export class References {
  readonly #keys: Buffer[];

  /** The first key signs; a reference signed by any of them is accepted. */
  constructor(keys: (Buffer | undefined)[]) {
    this.#keys = keys.filter((key) => key !== undefined);
  }

  of(id: string): string {
    const [key] = this.#keys;
    if (key) return `${id}:${sign(key, id)}`;
    throw new DataStoreError('This read-only store has no key to sign references with; set secret', { id });
  }

  identifierIn(reference: unknown): string | undefined {
    const [, id, signature = ''] = (typeof reference === 'string' && /^([^:]+):([\da-f]{40})$/.exec(reference)) || [];
    if (!isIdentifier(id)) return undefined;
    return this.#keys.some((key) => timingSafeEqual(Buffer.from(sign(key, id)), Buffer.from(signature)))
      ? id
      : undefined;
  }
}

function sign(key: Buffer, id: string): string {
  return createHmac('sha1', key).update(id).digest('hex');
}
