/** Creating a native engine, and attaching to one. */
import { SharedBlock } from './abi.ts';
import { isMainThread, loadEngineAddon } from './native.ts';
import type { NativeEngine } from './native.ts';
import type { Router } from './router.ts';

/**
 * How often a sleeping wait returns to JavaScript, which can then report a stall or terminate a
 * worker.
 */
function waitTimeoutMs(): number {
  return isMainThread() ? 500 : 100;
}

/** Memory that this thread shares with the native engine. */
export function createWords(count: number = SharedBlock.Words): Int32Array {
  return new Int32Array(new SharedArrayBuffer(count * Int32Array.BYTES_PER_ELEMENT));
}

/** One thread's connection to a native engine. */
export interface EngineConnection {
  readonly native: NativeEngine;
  /** The memory that both sides use for the completion queue. */
  readonly words: Int32Array;
  /** Only the rank's own thread has one. */
  readonly router: Router | undefined;
}

/** Creates a rank's native engine. */
export function createEngine(rank: number, size: number, router: Router): EngineConnection {
  const words = createWords();
  return {
    native: loadEngineAddon().createEngine(words, waitTimeoutMs(), rank, size),
    words,
    router,
  };
}

/** Connects to another thread's engine, by the name that its `share` returned. */
export function attachEngine(name: string): EngineConnection | undefined {
  const words = createWords();
  const native = loadEngineAddon().attachEngine(words, waitTimeoutMs(), name);
  return native && { native, words, router: undefined };
}
