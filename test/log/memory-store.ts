import { Readable } from 'node:stream';

/** A store whose clock a test controls, with whole-second dates as on S3. Each call takes effect at once. */
export class MemoryStore {
  readonly url = 'memory:';
  readonly objects = new Map<string, { bytes: Buffer; lastModified: number }>();
  readonly #time: () => number;

  constructor(time: () => number) {
    this.#time = time;
  }

  async get(key, { range }: { range?: { start: number; end?: number } } = {}) {
    const object = this.objects.get(key);
    if (!object) return null;
    const bytes = Buffer.from(object.bytes.subarray(range?.start, (range?.end ?? Infinity) + 1));
    return { ...this.#describe(key), stream: Readable.from([bytes]) };
  }

  async put(key, body) {
    this.objects.set(key, { bytes: Buffer.from(body), lastModified: Math.floor(this.#time() / 1000) * 1000 });
  }

  async create(key, body) {
    if (this.objects.has(key)) return false;
    await this.put(key, body);
    return true;
  }

  async *list(prefix, { after = '', pageSize = 1000 } = {}) {
    for (let more = true; more;) {
      const keys = [...this.objects.keys()].filter((key) => key.startsWith(prefix) && key > after).sort();
      const page = keys.slice(0, pageSize).map((key) => this.#describe(key));
      if (page.length === 0) return;
      more = keys.length > pageSize;
      after = page.at(-1)!.key;
      yield page;
    }
  }

  async delete(keys) {
    for (const key of keys) this.objects.delete(key);
    return [];
  }

  async now() {
    return this.#time();
  }

  async close() {}

  #describe(key) {
    const { bytes, lastModified } = this.objects.get(key)!;
    return { key, size: bytes.length, lastModified };
  }
}
