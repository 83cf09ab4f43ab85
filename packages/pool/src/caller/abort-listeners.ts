/** Many tasks often share a signal, and Node warns of more than ten listeners on one. So each signal gets one. */
export class AbortListeners {
  readonly #bySignal = new WeakMap<AbortSignal, Set<() => void>>();

  /** Returns the function that removes the listener. */
  listen(signal: AbortSignal, listener: () => void): () => void {
    const listeners = this.#bySignal.get(signal) ?? new Set();
    if (listeners.size === 0) signal.addEventListener('abort', this.#onAbort);
    this.#bySignal.set(signal, listeners.add(listener));
    return () => {
      listeners.delete(listener);
      if (listeners.size === 0) signal.removeEventListener('abort', this.#onAbort);
    };
  }

  readonly #onAbort = ({ target }: Event): void => {
    for (const listener of this.#bySignal.get(target as AbortSignal) ?? []) listener();
  };
}
