/** Native operations on arrays. They need no engine, so any thread may call them. */
import { loadEngineAddon } from '@tsmpi/pml/internal';

/** Waits until no page of the array is protected by a transparent collective. */
export function waitUntilUnprotected(array: ArrayBufferView): void {
  loadEngineAddon().settle(array);
}

/** If two arrays overlap, how many bytes after the start of `other` the array `one` starts. */
export function overlapOffset(one: ArrayBufferView, other: ArrayBufferView): number | undefined {
  return loadEngineAddon().overlapOf(one, other);
}

/** `words` holds the number of bytes, the offset in each array, and the strides. */
export function copyStrided(
  target: ArrayBufferView,
  source: ArrayBufferView,
  words: Float64Array,
): void {
  loadEngineAddon().copyStrided(target, source, words);
}
