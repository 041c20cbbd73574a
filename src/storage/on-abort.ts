const listeners = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `listener` if the signal fires from now on, and returns what cancels that. All who wait on a signal share one
 * event listener: Node prints a warning at the eleventh, and one signal often covers many requests.
 */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return () => {};
  const waiting = listeners.get(signal) ?? new Set();
  if (waiting.size === 0) {
    listeners.set(signal, waiting);
    signal.addEventListener('abort', notify, { once: true });
  }
  waiting.add(listener);
  return () => {
    if (waiting.delete(listener) && waiting.size === 0) signal.removeEventListener('abort', notify);
  };
}

function notify(this: AbortSignal): void {
  for (const listener of listeners.get(this) ?? []) listener();
}
