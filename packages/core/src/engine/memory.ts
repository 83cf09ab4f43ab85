/** Native operations on arrays. They need no engine, so any thread may call them. */
import { loadEngineAddon } from '@tsmpi/pml/internal';
import { checkArraySlow } from '../base/checks.ts';
import { arrayOn, isDetached, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';

/** Whether the array is a view of an unshared WebAssembly memory, or was until that memory grew. */
export function isWebAssemblyView({ buffer }: TypedArray): boolean {
  return loadEngineAddon().isWebAssemblyMemory(buffer);
}

/**
 * Growing a WebAssembly memory empties its views, but leaves the bytes where they are: V8 has reserved
 * room for it to grow, unless the address space is limited.
 */
function growsInPlace(array: TypedArray): boolean {
  return isWebAssemblyView(array) && !loadEngineAddon().hasAddressLimit();
}

/** For an operation that has completed: throws if the program has given up its array meanwhile. */
export function checkStillThere(rank: number, call: string, role: string, array: TypedArray): void {
  if (array.length === 0 && isDetached(array) && !growsInPlace(array))
    checkArraySlow(rank, call, role, array);
}

/** The same elements, in a view that stays valid if its WebAssembly memory grows. */
export function lastingView<Data extends TypedArray>(array: Data): Data {
  if (array.length === 0 || !growsInPlace(array)) return array;
  return arrayOn(loadEngineAddon().aliasOf(array), typeName(array), 0, array.length) as Data;
}

/** Waits until no page of the array is protected by a transparent collective. */
export function waitUntilUnprotected(array: ArrayBufferView): void {
  loadEngineAddon().settle(array);
}

/** If two arrays overlap, how many bytes after the start of `other` the array `one` starts. */
export function overlapOffset(one: ArrayBufferView, other: ArrayBufferView): number | undefined {
  return loadEngineAddon().overlapOf(one, other);
}

/** Gives the array a fixed address, which is valid for as long as `keeper` is alive. */
export function pin(array: ArrayBufferView): { address: number; keeper: ArrayBuffer } {
  const addon = loadEngineAddon();
  return { address: addon.addressOf(array), keeper: addon.aliasOf(array) };
}

/** For an array that the program cannot reach: an address that is valid while the array is alive. */
export function addressOf(array: ArrayBufferView): number {
  return loadEngineAddon().addressOf(array);
}

/** A zeroed array that starts at a multiple of 4 KiB. */
export function alignedBytes(length: number): Uint8Array {
  const alignment = 4096;
  const whole = new Uint8Array(length + alignment);
  const skipped = alignment - (addressOf(whole) % alignment);
  return whole.subarray(skipped, skipped + length);
}

/** Fills `packed` with the message that a layout describes, from byte `position` on. */
export function pack(
  array: ArrayBufferView,
  layout: Float64Array,
  packed: ArrayBufferView,
  position: number,
): void {
  loadEngineAddon().pack(array, layout, packed, position);
}

/** Copies `packed` into the message that a layout describes, from byte `position` on. */
export function unpack(
  array: ArrayBufferView,
  layout: Float64Array,
  packed: ArrayBufferView,
  position: number,
): void {
  loadEngineAddon().unpack(array, layout, packed, position);
}
