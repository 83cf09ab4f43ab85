/** The native side of transparent collectives: protecting pages, and recording the order of first use. */
import type { EarlyReturn } from '@tsmpi/component';
import type { Protection } from '@tsmpi/pml/internal';
import { GRACE_MS } from './rank-engine.ts';
import type { RankEngine } from './rank-engine.ts';

/** Protects the buffers of the collective that starts next, and returns a handle for `unprotect`. */
export function protect(
  { native }: RankEngine,
  input: ArrayBufferView,
  forInput: Protection,
  output: ArrayBufferView,
  forOutput: Protection,
): number {
  return native.protect(input, forInput, output, forOutput, 1000 * GRACE_MS);
}

/** Starts to record the order in which the program first touches an array's parts. Returns a handle. */
export function recordAccesses(
  { native }: RankEngine,
  array: ArrayBufferView,
  partBytes: readonly number[],
): number {
  return native.trace(array, partBytes);
}

/** For a protected collective that has completed. */
export function guardTimes({ native }: RankEngine, handle: number): EarlyReturn {
  return native.guardTimes(handle);
}

/**
 * Ends a recording, or the protection of a collective that has completed. For a recording it returns
 * each part's place in the order of use, from 1, or 0 for a part that was not touched.
 */
export function unprotect({ native }: RankEngine, handle: number): number[] {
  return native.unprotect(handle);
}
