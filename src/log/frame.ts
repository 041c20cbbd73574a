import { promisify } from 'node:util';
import { crc32, deflateRaw, deflateRawSync, inflateRawSync } from 'node:zlib';
import { CorruptDataError, UnsupportedFormatError } from '../errors.js';

const VERSION = 1;
const HEADER_LENGTH = 10;
const CHECKSUM_LENGTH = 4;
const MAGIC = { entry: 'LVLE', manifest: 'LVLM', block: 'LVLB', index: 'LVLI' };
const STORED = 0;
const DEFLATED = 1;

/** Below this, deflating saves nothing that matters. */
const MIN_DEFLATED = 1024;
/** Above this, deflating goes to the thread pool. */
const MAX_DEFLATED_INLINE = 16 * 1024;

const deflateInPool = promisify(deflateRaw);

export type FrameKind = keyof typeof MAGIC;

/** Wraps a payload in its kind, version and checksum. The checksum covers `key` too, so a misplaced frame fails. */
export async function sealFrame(kind: FrameKind, key: string, payload: Buffer): Promise<Buffer> {
  // An index is mostly its filter, which is noise.
  const deflated = kind === 'index' || payload.length < MIN_DEFLATED ? payload : await deflate(payload);
  const body = deflated.length < payload.length * 0.9 ? deflated : payload;
  const end = HEADER_LENGTH + body.length;
  const frame = Buffer.allocUnsafe(end + CHECKSUM_LENGTH);
  frame.write(MAGIC[kind], 'latin1');
  frame[4] = VERSION;
  frame[5] = body === payload ? STORED : DEFLATED;
  frame.writeUInt32LE(payload.length, 6);
  frame.set(body, HEADER_LENGTH);
  frame.writeUInt32LE(checksum(key, frame), end);
  return frame;
}

export function isIntact(key: string, frame: Buffer): boolean {
  const end = frame.length - CHECKSUM_LENGTH;
  return end >= HEADER_LENGTH && frame.readUInt32LE(end) === checksum(key, frame);
}

/** The payload, which may be a view of `frame`. */
export function openFrame(kind: FrameKind, key: string, frame: Buffer): Buffer {
  if (!isIntact(key, frame)) throw damaged(key, 'fails its checksum');
  const version = frame.readUInt8(4);
  if (version > VERSION) {
    throw new UnsupportedFormatError(
      `${key} has format version ${version}, and this release reads up to ${VERSION}; upgrade Leveret`,
      { key },
    );
  }
  if (frame.toString('latin1', 0, 4) !== MAGIC[kind]) throw damaged(key, `holds no ${kind} where one should be`);
  const body = frame.subarray(HEADER_LENGTH, -CHECKSUM_LENGTH);
  // One byte to spare keeps zlib from allocating a second chunk.
  return frame[5] === STORED ? body : inflateRawSync(body, { chunkSize: Math.max(64, frame.readUInt32LE(6) + 1) });
}

export function damaged(key: string, symptom: string): CorruptDataError {
  return new CorruptDataError(`The repository's object ${key} ${symptom}; restore it from a backup`, { key });
}

function checksum(key: string, frame: Buffer): number {
  return crc32(frame.subarray(0, -CHECKSUM_LENGTH), crc32(key));
}

function deflate(payload: Buffer): Buffer | Promise<Buffer> {
  if (payload.length <= MAX_DEFLATED_INLINE) return deflateRawSync(payload, { level: 1 });
  // Each chunk of output costs a turn of the event loop, so make one enough.
  return deflateInPool(payload, { level: 1, chunkSize: payload.length + 1024 });
}
