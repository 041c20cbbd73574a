import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { cleanUp } from './clean-up.js';

export interface ChildOptions {
  /** Added to the test's environment; `undefined` removes a variable. */
  env?: Record<string, string | undefined>;
  cwd?: string;
  nodeArgs?: string[];
  /** Runs it under `ulimit -n`. */
  maxOpenFiles?: number;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
  stdout: string;
  stderr: string;
}

/** Starts a Node program, as in `startChild(new URL('programs/x.js', import.meta.url))`. It is killed after the test. */
export function startChild(program: string | URL, args: string[] = [], options: ChildOptions = {}) {
  const { env, cwd, nodeArgs = [], maxOpenFiles } = options;
  const command = [
    process.execPath,
    ...nodeArgs,
    typeof program === 'string' ? program : fileURLToPath(program),
    ...args,
  ];
  if (maxOpenFiles) command.unshift('sh', '-c', `ulimit -n ${maxOpenFiles} && exec "$@"`, 'sh');
  const child = spawn(command[0], command.slice(1), { cwd, env: { ...process.env, ...env } });

  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  // Writing to a child that has been killed is no fault of the test.
  child.stdin.on('error', () => {});
  const exited = new Promise<Exit>((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve({ code, signal, ...output }));
  });

  const lines: string[] = [];
  let read = 0;
  let ended = false;
  const waiting: (() => void)[] = [];
  const wake = () => waiting.splice(0).forEach((resume) => resume());
  createInterface({ input: child.stdout }).on('line', (line) => {
    lines.push(line);
    wake();
  });
  child.on('close', () => {
    ended = true;
    wake();
  });

  /** The next unread line of stdout that contains or matches `pattern`. Fails, with stderr, if the child ends first. */
  async function nextLine(pattern: string | RegExp = ''): Promise<string> {
    for (;;) {
      while (read < lines.length) {
        const line = lines[read++];
        if (typeof pattern === 'string' ? line.includes(pattern) : pattern.test(line)) return line;
      }
      if (ended) throw new Error(`The child ended without printing ${pattern || 'a line'}:\n${output.stderr}`);
      await new Promise<void>((resolve) => waiting.push(resolve));
    }
  }

  function kill(signal: NodeJS.Signals = 'SIGKILL'): Promise<Exit> {
    child.kill(signal);
    return exited;
  }

  cleanUp(() => kill());
  return {
    process: child,
    pid: child.pid!,
    /** Every line of stdout so far. */
    lines,
    output,
    exited,
    nextLine,
    kill,
    send: (line: string) => void child.stdin.write(`${line}\n`),
    pause: () => void child.kill('SIGSTOP'),
    resume: () => void child.kill('SIGCONT'),
  };
}

export type Child = ReturnType<typeof startChild>;

/** Runs a Node program to its end. */
export function runChild(program: string | URL, args: string[] = [], options: ChildOptions & { input?: string } = {}) {
  const child = startChild(program, args, options);
  child.process.stdin.end(options.input);
  return child.exited;
}
