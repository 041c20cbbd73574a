import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { parseTree, printParseErrorCode, type Node, type ParseError } from 'jsonc-parser';
import { ConfigurationError } from '../errors.js';
import { quote } from '../model/quote.js';
import { decodeText } from '../settings/text.js';
import { systemReason } from '../transfer/local-files.js';

const LARGEST = 1024 * 1024;

/** Reads JSON, which may have comments and trailing commas. No message quotes the text, since it may hold secrets. */
export async function readConfigFile(path: string): Promise<Record<string, unknown>> {
  const name = `The config file ${quote(path)}`;
  const bytes = await buffer(createReadStream(path, { end: LARGEST })).catch((cause: Error) => {
    const reason = systemReason(cause) ?? cause.message;
    throw new ConfigurationError(`${name} cannot be read: ${reason}; check --config or LEVERET_CONFIG`, {
      path,
      cause,
    });
  });
  if (bytes.length > LARGEST) throw new ConfigurationError(`${name} is over 1 MiB; name a file of settings`, { path });
  const text = decodeText(bytes, { name });
  const refuse = (offset: number, fault: string): never => {
    const lines = text.slice(0, offset).split('\n');
    const place = `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`;
    throw new ConfigurationError(`${name}, ${place}: ${fault}`, { path });
  };

  function valueOf({ type, children = [], value }: Node): unknown {
    if (type === 'array') return children.map(valueOf);
    if (type !== 'object') return value;
    const entries = new Map<string, unknown>();
    for (const { offset, children: [key, item] = [] } of children) {
      if (entries.has(key?.value as string)) refuse(offset, `${quote(key?.value)} is set twice; keep one`);
      entries.set(key?.value as string, item && valueOf(item));
    }
    return Object.fromEntries(entries);
  }

  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (first) {
    const fault = printParseErrorCode(first.error)
      .replace(/\B[A-Z]/g, ' $&')
      .toLowerCase();
    refuse(first.offset, `${fault}; write JSON, with text in straight double quotes and \\\\ for a backslash`);
  }
  if (root?.type !== 'object') return refuse(0, 'expected an object, as in { "url": "s3://bucket/prefix" }');
  return valueOf(root) as Record<string, unknown>;
}
