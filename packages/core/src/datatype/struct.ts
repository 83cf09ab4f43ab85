import { describeValue } from '@tsmpi/component';
import { LayoutField, LayoutKind, PartField } from '@tsmpi/pml/internal';
import {
  arrayLike,
  isDetached,
  isResizable,
  isTypedArray,
  typeName,
} from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { pin, waitUntilUnprotected } from '../engine/memory.ts';
import { wholeOf } from './overlaps.ts';
import type { Part } from './overlaps.ts';
import { View, isView, refuse } from './view.ts';
import type { Payload } from './view.ts';

const CALL = 'struct';

/** The words hold addresses, and `keepers` gets what keeps those valid. */
function compile(parts: readonly Part[], keepers: ArrayBuffer[]): Float64Array {
  const addressOf = (array: TypedArray): number => {
    const { address, keeper } = pin(array);
    keepers.push(keeper);
    return address;
  };
  const words = new Float64Array(LayoutField.List + parts.length * PartField.Words);
  words[LayoutField.Kind] = LayoutKind.Struct;
  words[LayoutField.Count] = parts.length;
  parts.forEach(({ array, layout }, index) => {
    const first = LayoutField.List + index * PartField.Words;
    words[first + PartField.End] = words[LayoutField.Extent] += layout.bytes;
    words[first + PartField.Address] = addressOf(array) + layout.offsetBytes;
    words[first + PartField.Layout] = layout.words ? addressOf(layout.words) : 0;
  });
  return words;
}

class Struct<Data extends TypedArray> extends View<Data> {
  /** The engine holds no part's memory by itself. A pending request holds this view. */
  readonly keepers: ArrayBuffer[];

  constructor(base: Data, parts: readonly Part[], isMixed: boolean) {
    const keepers: ArrayBuffer[] = [];
    const words = parts.length > 0 ? compile(parts, keepers) : undefined;
    super(base, words?.[LayoutField.Extent] ?? 0, words, parts);
    this.keepers = keepers;
    this.isMixed = isMixed;
  }

  /** The engine waits by itself only for the array that a call passes to it. */
  override findProblem(isWritten: boolean): string | undefined {
    for (const { array } of this.parts) waitUntilUnprotected(array);
    return super.findProblem(isWritten);
  }

  over(replace: (array: TypedArray) => TypedArray): View<Data> {
    const parts = this.parts.map(({ array, layout }) => ({ array: replace(array), layout }));
    return new Struct(this.base, parts, this.isMixed);
  }
}

function partsOf(item: Payload, index: number): readonly Part[] {
  if (!isView(item) && !isTypedArray(item))
    refuse(
      'ERR_MPI_BUFFER',
      CALL,
      `item ${index} must be a typed array or a layout, not ${describeValue(item)}.`,
    );
  const parts = isView(item) ? item.parts : [wholeOf(item)];
  for (const { array } of parts) {
    if (isDetached(array))
      refuse('ERR_MPI_BUFFER', CALL, `item ${index} has been freed or transferred.`);
    if (isResizable(array))
      refuse('ERR_MPI_BUFFER', CALL, `item ${index} is on a resizable buffer. Use a fixed one.`);
  }
  return parts.filter(({ layout }) => layout.bytes > 0);
}

/**
 * Arrays and views of any types, back to back, with no padding. None may be on a resizable buffer.
 * If all have one element type, the struct has that too. Otherwise its elements are bytes.
 */
export function struct<Data extends TypedArray = TypedArray>(
  items: readonly Payload[],
): View<Data> {
  const given: unknown = items;
  if (!Array.isArray(given))
    refuse(
      'ERR_MPI_ARG',
      CALL,
      `it takes a list of arrays and layouts, not ${describeValue(items)}.`,
    );
  const parts = Array.from(items, partsOf).flat();
  const models = items.map((item) => (isView(item) ? item.base : item));
  const isMixed =
    items.some((item) => isView(item) && item.isMixed) ||
    models.some((model) => typeName(model) !== typeName(models[0]));
  const base = isMixed || models.length === 0 ? new Uint8Array(1) : arrayLike(models[0], 1);
  return new Struct(base as Data, parts, isMixed);
}
