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

/** Fills `packed` with the first bytes of the message that a layout describes. */
export function pack(array: ArrayBufferView, layout: Float64Array, packed: ArrayBufferView): void {
  loadEngineAddon().pack(array, layout, packed);
}

/** Copies `packed` into the first bytes of the message that a layout describes. */
export function unpack(
  array: ArrayBufferView,
  layout: Float64Array,
  packed: ArrayBufferView,
): void {
  loadEngineAddon().unpack(array, layout, packed);
}
