/** Many tasks and maps often share a signal, and Node warns of more than ten listeners on one. So each signal gets one. */

const bySignal = new WeakMap<AbortSignal, Set<() => void>>();

function onAbort({ target }: Event): void {
  for (const listener of bySignal.get(target as AbortSignal) ?? []) listener();
}

/** Returns the function that removes the listener. */
export function listenForAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = bySignal.get(signal) ?? new Set();
  if (listeners.size === 0) signal.addEventListener('abort', onAbort);
  bySignal.set(signal, listeners.add(listener));
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) signal.removeEventListener('abort', onAbort);
  };
}
