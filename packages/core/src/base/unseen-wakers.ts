/**
 * What can wake a thread's event loop without showing in the loop's own records: a worker that has
 * been unreferenced, and `Atomics.waitAsync`. Both have to be watched from before the program starts.
 */
interface Wakers {
  workers: number;
  hasReadWaitAsync: boolean;
}

/** Shared by every copy of this package in the thread. */
const WAKERS = Symbol.for('tsmpi.wakers');
const registry = globalThis as { [WAKERS]?: Wakers };

/** `hasLoadedModules` says that code other than tsmpi's and Node's has run already. */
export function watchWakers(hasLoadedModules: boolean): void {
  const options = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`;
  const hasReadWaitAsync =
    hasLoadedModules || /(^|\s)(-r|--require|--import|--(experimental-)?loader)\b/.test(options);
  const wakers = (registry[WAKERS] = { workers: 0, hasReadWaitAsync });
  process.on('worker', (worker) => {
    // That is the thread of the module hooks, which only answers.
    if (worker.constructor.name === 'InternalWorker') return;
    wakers.workers++;
    worker.once('exit', () => wakers.workers--);
  });
  const original = Object.getOwnPropertyDescriptor(Atomics, 'waitAsync');
  if (!original?.configurable) return void (wakers.hasReadWaitAsync = true);
  const restore = (value: unknown): unknown => {
    wakers.hasReadWaitAsync = true;
    Reflect.defineProperty(Atomics, 'waitAsync', { ...original, value });
    return value;
  };
  Object.defineProperty(Atomics, 'waitAsync', { get: () => restore(original.value), set: restore });
}

/** Undefined if `watchWakers` has not been called. */
export function unseenWakers(): Readonly<Wakers> | undefined {
  return registry[WAKERS];
}
