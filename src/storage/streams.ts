import { Readable } from 'node:stream';
import { onAbort } from './on-abort.js';

/** A byte stream of what is already in memory. */
export function streamOf(bytes: Uint8Array): Readable {
  const stream = new Readable({ read() {} });
  if (bytes.length > 0) stream.push(bytes);
  stream.push(null);
  return stream;
}

/** Destroys the stream with the signal's reason. Whoever reads it gets that error; if nobody does, nothing crashes. */
export function destroyOnAbort(stream: Readable, signal: AbortSignal | undefined): Readable {
  if (!signal) return stream;
  const abort = () => stream.on('error', () => {}).destroy(signal.reason as Error);
  if (signal.aborted) return abort();
  return stream.once('close', onAbort(signal, abort));
}
