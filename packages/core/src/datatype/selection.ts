/** Views of some blocks of an array, or of another view. Offsets, partitions and ghosts need them. */
import { LayoutField, LayoutKind, PartField } from '@tsmpi/pml/internal';
import { bytesOf } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { addressOf } from '../engine/memory.ts';
import { View, isView, modelOf, partsOf, simplified } from './view.ts';
import type { Payload } from './view.ts';

/** Blocks at chosen places, in elements. They must lie within what they are blocks of. */
export interface Placement {
  /** One number stands for all the blocks. */
  readonly counts: ArrayLike<number> | number;
  readonly offsets: ArrayLike<number>;
}

/** Empty blocks are left out, and adjacent ones merge. Undefined if no block is left. */
function compile(whole: Payload, { counts, offsets }: Placement): Float64Array | undefined {
  const { BYTES_PER_ELEMENT: elementBytes, byteLength } = modelOf(whole);
  const inner = isView(whole) ? whole.words : undefined;
  const innerAddress = inner ? addressOf(inner) : 0;
  const words = new Float64Array(LayoutField.List + offsets.length * PartField.Words);
  let [next, packedEnd, previousEnd] = [LayoutField.List as number, 0, -1];
  for (let block = 0; block < offsets.length; block++) {
    const bytes = (typeof counts === 'number' ? counts : counts[block]) * elementBytes;
    const start = offsets[block] * elementBytes;
    if (bytes === 0) continue;
    if (start !== previousEnd) {
      words[next + PartField.Address] = start;
      words[next + PartField.Layout] = innerAddress;
      next += PartField.Words;
    }
    words[next - PartField.Words + PartField.End] = packedEnd += bytes;
    previousEnd = start + bytes;
  }
  if (packedEnd === 0) return undefined;
  const [{ array, layout }] = partsOf(whole);
  // The parts of a struct have their own addresses, and do not lie in its base.
  const liesInBase = array === modelOf(whole);
  words[LayoutField.Kind] = LayoutKind.Selection;
  words[LayoutField.Count] = (next - LayoutField.List) / PartField.Words;
  words[LayoutField.Offset] = liesInBase ? layout.offsetBytes : 0;
  words[LayoutField.Extent] = liesInBase ? layout.endBytes - layout.offsetBytes : byteLength;
  return next === words.length ? words : words.slice(0, next);
}

/** Its `parts` are those of the whole, so it may seem to overlap what it does not. */
class Selection extends View {
  /** The words point to this one's. */
  readonly #whole: Payload;
  readonly #placement: Placement;
  readonly #inBytes: boolean;

  constructor(whole: Payload, placement: Placement, inBytes: boolean) {
    const words = compile(whole, placement);
    const bytes = words?.[words.length - PartField.Words + PartField.End] ?? 0;
    super(inBytes ? bytesOf(modelOf(whole)) : modelOf(whole), bytes, words, partsOf(whole));
    this.#whole = whole;
    this.#placement = placement;
    this.#inBytes = inBytes;
  }

  override findProblem(isWritten: boolean): string | undefined {
    const whole = this.#whole;
    return isView(whole) ? whole.findProblem(isWritten) : super.findProblem(false);
  }

  over(replace: (array: TypedArray) => TypedArray): View {
    const whole = this.#whole;
    const other = isView(whole) ? whole.over(replace) : replace(whole);
    return new Selection(other, this.#placement, this.#inBytes);
  }
}

/** Some of the packed bytes of an array or a view, as a `Uint8Array` or a view of bytes. */
export function byteRange(payload: Payload, start: number, end: number): Uint8Array | View {
  const whole = simplified(payload);
  if (!isView(whole)) return new Uint8Array(whole.buffer, whole.byteOffset + start, end - start);
  const { BYTES_PER_ELEMENT: unit } = whole;
  // The unit is a power of two, so these fractions are exact.
  return select(whole, { counts: (end - start) / unit, offsets: [start / unit] }, true);
}

/** The blocks, back to back. If they are to be written, they must not overlap. With `inBytes`, the view's elements are bytes. */
export function select(whole: Payload, placement: Placement, inBytes: boolean = false): View {
  return new Selection(whole, placement, inBytes);
}
