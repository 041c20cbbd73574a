// Reads the part of MessagePack that bundles use. The library's reader is not used: without its optional native part
// it drops a U+FEFF at the start of a long string, and it would take any of its extensions from damaged bytes.

/** A bundle holds lists of values, and a record binary is a list too. */
const MAX_DEPTH = 3;

/** Throws a RangeError unless the bytes are one whole value. The result shares no memory with them. */
export function unpack(bytes: Uint8Array): unknown {
  const reader = new Unpacker(bytes);
  const value = reader.value(0);
  if (!reader.isAtEnd) throw new RangeError('Bytes follow the value');
  return value;
}

class Unpacker {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get isAtEnd(): boolean {
    return this.#at === this.#bytes.length;
  }

  value(depth: number): unknown {
    const bytes = this.#bytes;
    const tag = bytes[this.#take(1)]!;
    if (tag < 0x80) return tag;
    if (tag >= 0xe0) return tag - 0x100;
    if (tag >= 0xa0 && tag < 0xc0) return this.#text(tag - 0xa0);
    if (tag >= 0x90 && tag < 0xa0) return this.#list(tag - 0x90, depth);
    if (tag === 0xc0) return null;
    if (tag === 0xc2 || tag === 0xc3) return tag === 0xc3;
    if (tag >= 0xc4 && tag <= 0xc6) return this.#copy(this.#unsigned(1 << (tag - 0xc4)));
    if (tag === 0xcb) return bytes.readDoubleBE(this.#take(8));
    if (tag >= 0xcc && tag <= 0xce) return this.#unsigned(1 << (tag - 0xcc));
    if (tag === 0xcf) return bytes.readBigUInt64BE(this.#take(8));
    if (tag >= 0xd0 && tag <= 0xd2) return bytes.readIntBE(this.#take(1 << (tag - 0xd0)), 1 << (tag - 0xd0));
    if (tag === 0xd3) return bytes.readBigInt64BE(this.#take(8));
    if (tag >= 0xd9 && tag <= 0xdb) return this.#text(this.#unsigned(1 << (tag - 0xd9)));
    if (tag === 0xdc || tag === 0xdd) return this.#list(this.#unsigned(2 << (tag - 0xdc)), depth);
    throw new RangeError(`Unexpected tag ${tag}`);
  }

  #unsigned(size: number): number {
    return this.#bytes.readUIntBE(this.#take(size), size);
  }

  #text(length: number): string {
    return this.#bytes.toString('utf8', this.#take(length), this.#at);
  }

  /** Not from the pool of small buffers, a slab of which a cached bundle would keep alive. */
  #copy(length: number): Buffer {
    const start = this.#take(length);
    const copy = Buffer.allocUnsafeSlow(length);
    this.#bytes.copy(copy, 0, start, this.#at);
    return copy;
  }

  #list(length: number, depth: number): unknown[] {
    if (depth === MAX_DEPTH) throw new RangeError('Lists are nested too deeply');
    const list: unknown[] = [];
    while (list.length < length) list.push(this.value(depth + 1));
    return list;
  }

  /** Gives the offset of the next `length` bytes, and moves past them. */
  #take(length: number): number {
    if (length > this.#bytes.length - this.#at) throw new RangeError('The bytes end inside a value');
    return (this.#at += length) - length;
  }
}
