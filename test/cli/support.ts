import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { run } from '../../src/cli/program.js';
import { tempFolder } from '../support/temp.js';

export const MAIN = new URL('../../dist/cli/main.js', import.meta.url);

interface Options {
  env?: Record<string, string>;
  input?: string | Buffer;
  terminal?: boolean;
}

/** Runs a command line in this process, which is far quicker than starting one. */
export async function runCommand(args: string[], { env = {}, input = '', terminal = false }: Options = {}) {
  const output = { stdout: '', stderr: '' };
  const sink = (name: keyof typeof output) =>
    Object.assign(new Writable({ write: (chunk, _, done) => ((output[name] += chunk), done()) }), { isTTY: terminal });
  const io = { env, stdin: Readable.from([Buffer.from(input)]), stdout: sink('stdout'), stderr: sink('stderr') };
  return { code: await run(args, io as never), ...output };
}

/** Commands on one new repository. */
export function commandsAt(url = join(tempFolder(), 'repository')) {
  const leveret = (args: string[], options?: Options) => runCommand([...args, '--url', url], options);
  /** Its stdout, once it has succeeded in silence. */
  async function ok(...args: string[]) {
    const { stdout, ...rest } = await leveret(args);
    expect(rest).toEqual({ code: 0, stderr: '' });
    return stdout;
  }
  /** Its one line of error. */
  async function fails(code: number, ...args: string[]) {
    const result = await leveret(args);
    expect(result).toMatchObject({ code, stderr: expect.stringMatching(/^leveret: [^\n]+\n$/) });
    return result.stderr;
  }
  return { url, leveret, ok, fails, json: async (...args: string[]) => JSON.parse(await ok(...args, '--json')) };
}
