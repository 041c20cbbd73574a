import { isAscii, isUtf8 } from 'node:buffer';
import { ConfigurationError } from '../errors.js';

export interface DecodeOptions {
  /** What to call the text in an error, such as its file's path. */
  name?: string;
  /** The encoding of text that has no byte-order mark and is not UTF-8. Without one, such text is refused. */
  fallback?: string;
}

/**
 * Decodes a text file as editors save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. The mark is
 * dropped and every line ends in `\n`.
 */
export function decodeText(bytes: Uint8Array, { name = 'The text', fallback }: DecodeOptions = {}): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const encoding = wideEncodingOf(buffer) ?? (isUtf8(buffer) ? 'utf-8' : fallback);
  if (encoding === undefined || (encoding === 'latin1' && hasUtf8Line(buffer))) {
    throw new ConfigurationError(`${name} is not UTF-8 at line ${firstBadLine(buffer)}; save it as UTF-8`);
  }
  try {
    return decode(buffer, encoding)
      .replace(/^\uFEFF+/, '')
      .replace(/\r\n?/g, '\n');
  } catch (cause) {
    throw new ConfigurationError(`${name} cannot be read as ${encoding}; save it as UTF-8`, { cause });
  }
}

/** Without a mark, the zero bytes of the first character tell, since settings files begin with ASCII. */
function wideEncodingOf(buffer: Buffer): string | undefined {
  const start = buffer.toString('hex', 0, 4);
  if (/^(fffe|..00)0000/.test(start)) return 'utf-32le';
  if (/^0000(feff|00..)/.test(start)) return 'utf-32be';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  if (/^(feff|00..)/.test(start)) return 'utf-16be';
  return undefined;
}

function decode(buffer: Buffer, encoding: string): string {
  if (!encoding.startsWith('utf-32')) return new TextDecoder(encoding, { fatal: true }).decode(buffer);
  let text = '';
  for (let at = 0; at < buffer.length; at += 4) {
    text += String.fromCodePoint(encoding === 'utf-32le' ? buffer.readUInt32LE(at) : buffer.readUInt32BE(at));
  }
  return text;
}

function linesOf(buffer: Buffer): Buffer[] {
  return buffer
    .toString('latin1')
    .split(/\r\n?|\n/)
    .map((line) => Buffer.from(line, 'latin1'));
}

function firstBadLine(buffer: Buffer): number {
  return linesOf(buffer).findIndex((line) => !isUtf8(line)) + 1;
}

/** Such a file is UTF-8 with a stray byte, and reading it as Latin-1 would garble its other lines. */
function hasUtf8Line(buffer: Buffer): boolean {
  return linesOf(buffer).some((line) => !isAscii(line) && isUtf8(line));
}
