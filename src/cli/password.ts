import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { InvalidArgumentError } from '../errors.js';
import { decodeText } from '../settings/text.js';
import { UsageError } from './errors.js';
import type { Surroundings } from './output.js';

const LONGEST_INPUT = 64 * 1024;

/** Asks on a terminal, and otherwise takes the first line of stdin. Arguments would show in `ps` and in history. */
export async function readPassword(io: Surroundings): Promise<string> {
  const password = io.stdin.isTTY ? await ask(io) : await firstLine(io);
  if (password) return password;
  throw new UsageError('No password was given; type it on a terminal, or pipe it to stdin');
}

async function firstLine({ stdin }: Surroundings): Promise<string | undefined> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of stdin as AsyncIterable<Buffer>) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.includes('\n')) break;
    if (bytes.length > LONGEST_INPUT) throw new UsageError('The first line of stdin is too long to be a password');
  }
  return decodeText(bytes, { name: 'The password' }).split('\n')[0];
}

async function ask({ stdin, stderr }: Surroundings): Promise<string | undefined> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: stdin, output: silence, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const prompt = async (text: string) => {
    stderr.write(text);
    const line = await lines.next();
    stderr.write('\n');
    return line.done ? undefined : line.value;
  };
  try {
    const password = await prompt('Password: ');
    if (!password || password === (await prompt('Again: '))) return password;
    throw new InvalidArgumentError('The two passwords differ; try again');
  } finally {
    terminal.close();
  }
}
