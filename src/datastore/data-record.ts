import type { Readable } from 'node:stream';
import { InvalidArgumentError } from '../errors.js';
import { Issued } from '../issued.js';
import { kindOf, parseOptions, text } from '../settings/options.js';
import { parseDuration, type Duration } from '../settings/units.js';
import { checkRange, rangeLength } from '../storage/arguments.js';
import type { ByteRange, PresignOptions } from '../storage/object-store.js';

/** For `record.getPresignedUrl`. */
export interface PresignedUrlOptions {
  /** 15 minutes unless given; at most 7 days. */
  expiresIn?: Duration;
  /** The `Content-Type` that the download is served with. */
  contentType?: string;
  /** The `Content-Disposition` that the download is served with. */
  contentDisposition?: string;
}

export interface RecordHost {
  hold(id: string, owner: object): () => void;
  referenceOf(id: string): string;
  openStream(id: string, length: number, start: number, stop: number): Promise<Readable>;
  readAll(id: string, length: number): Promise<Buffer>;
  lastModifiedOf(id: string): Promise<number>;
  presign(id: string, options: PresignOptions): Promise<string>;
}

/** One binary. It is in use, and so safe from collectors, until it is released or garbage collected. */
export class DataRecord extends Issued implements Disposable {
  /** The SHA-256 of the content in hex. Records that an old Jackrabbit wrote have a SHA-1. */
  readonly identifier: string;
  /** In bytes. */
  readonly length: number;
  readonly #host: RecordHost;
  readonly #release: () => void;

  /** @internal */
  constructor(identifier: string, length: number, host: RecordHost) {
    super();
    this.identifier = identifier;
    this.length = length;
    this.#host = host;
    this.#release = host.hold(identifier, this);
  }

  /** The identifier with a signature, which proves that whoever has it was given it. */
  get reference(): string {
    return this.#host.referenceOf(this.identifier);
  }

  /** Both ends of the range are inclusive. What lies past the last byte is left out. */
  async getStream(range?: Partial<ByteRange>): Promise<Readable> {
    if (range === undefined) return this.#host.openStream(this.identifier, this.length, 0, this.length);
    if (typeof range !== 'object' || range === null) {
      throw new InvalidArgumentError(`Expected a range such as { start: 0, end: 99 }, not ${kindOf(range)}`);
    }
    const bounds = { start: range.start ?? 0, end: range.end };
    checkRange(bounds);
    const start = Math.min(bounds.start, this.length);
    return this.#host.openStream(this.identifier, this.length, start, start + rangeLength(this.length, bounds));
  }

  getBuffer(): Promise<Buffer> {
    return this.#host.readAll(this.identifier, this.length);
  }

  /** Milliseconds since 1970, by the backend's clock. */
  getLastModified(): Promise<number> {
    return this.#host.lastModifiedOf(this.identifier);
  }

  /** A URL from which anyone can download the record straight from S3, for a time. It waits for the upload. */
  async getPresignedUrl(options: PresignedUrlOptions = {}): Promise<string> {
    const parsers = { expiresIn: parseDuration, contentType: text, contentDisposition: text };
    return this.#host.presign(this.identifier, { expiresIn: 15 * 60_000, ...parseOptions(options, parsers) });
  }

  /** Says that this process no longer needs the record. It can still be read, unless it is collected. */
  release(): void {
    this.#release();
  }

  [Symbol.dispose](): void {
    this.release();
  }
}
