import { fork } from 'node:child_process';
import { on, once } from 'node:events';

/** Starts one of this folder's programs, which gets its input from `inputOfChild` and answers by `process.send`. */
export function start(program, input, { signal, execArgv = [] } = {}) {
  const child = fork(new URL(program, import.meta.url), { execArgv, signal });
  child.send(input);
  const messages = on(child, 'message');
  const closed = new Promise((resolve) => child.on('close', (code, killedBy) => resolve(killedBy ?? code)));
  const fail = async () => Promise.reject(new Error(`${program} ended with ${await closed}`));
  const next = async () => (await Promise.race([messages.next(), fail()])).value[0];
  return {
    next,
    send: (message) => child.send(message),
    /** The next message, once the program has ended well. */
    async result() {
      const message = await next();
      return (await closed) === 0 ? message : fail();
    },
    async stop() {
      child.kill();
      await closed;
    },
  };
}

export async function inputOfChild() {
  // A child must not outlive a parent that was killed.
  process.once('disconnect', () => process.exit(1));
  return (await once(process, 'message'))[0];
}

export function finishWith(result) {
  process.send(result ?? {}, () => process.exit(0));
}
