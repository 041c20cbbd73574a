const BUCKETS = 1 << 18;

/**
 * Compares two large sets of entries in constant memory and in any order. Each entry's 64-bit hash is added to, or
 * taken from, a bucket that its key chooses; so only the keys of buckets that are not back at zero need a closer look.
 */
export class Fingerprint {
  readonly #sums = new Int32Array(2 * BUCKETS);

  add(key: string, value: Uint8Array, sign: 1 | -1): void {
    let low = hashKey(key, 0x01000193);
    let high = hashKey(key, 0x5bd1e995);
    const at = 2 * (low & (BUCKETS - 1));
    for (const byte of value) {
      low = mix(low, byte, 0x01000193);
      high = mix(high, byte, 0x5bd1e995);
    }
    this.#sums[at]! += sign * low;
    this.#sums[at + 1]! += sign * high;
  }

  get isBalanced(): boolean {
    return Buffer.from(this.#sums.buffer).equals(Buffer.alloc(this.#sums.byteLength));
  }

  isSuspect(key: string): boolean {
    const at = 2 * (hashKey(key, 0x01000193) & (BUCKETS - 1));
    return this.#sums[at] !== 0 || this.#sums[at + 1] !== 0;
  }
}

function hashKey(key: string, multiplier: number): number {
  let hash = multiplier;
  for (let at = 0; at < key.length; at++) hash = mix(hash, key.charCodeAt(at), multiplier);
  return mix(hash, key.length, multiplier);
}

function mix(hash: number, unit: number, multiplier: number): number {
  const product = Math.imul(hash ^ unit, multiplier);
  return product ^ (product >>> 15);
}
