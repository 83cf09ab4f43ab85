/** Reads an array in Fortran order or big-endian, a slab at a time. */
import type { TypedArray } from '@tsmpi/core';
import { arrayOn } from '@tsmpi/core/internal';
import { product, sum } from '../arguments.ts';
import type { FileCollective } from '../file-collective.ts';
import { transferAll } from '../transfer/two-phase.ts';
import type { Transfer } from '../transfer/two-phase.ts';
import type { Place } from './part.ts';

/** Integers keep every bit of a NaN. */
const WORDS: Readonly<Record<number, string>> = {
  1: 'Uint8Array',
  2: 'Uint16Array',
  4: 'Uint32Array',
  8: 'BigUint64Array',
};

/** Copies a row-major box to the elements at these strides. */
function scatter(
  source: TypedArray,
  lengths: readonly number[],
  { array, first, strides }: Place,
): void {
  let next = 0;
  const copy = (axis: number, start: number): void => {
    const [count, stride] = [lengths[axis], strides[axis]];
    if (axis === lengths.length - 1) {
      const base = next;
      for (let index = 0; index < count; index++)
        array[start + index * stride] = source[base + index];
      next += count;
    } else {
      for (let index = 0; index < count; index++) copy(axis + 1, start + index * stride);
    }
  };
  copy(0, first);
}

function swapBytes(bytes: Buffer, elementBytes: number): void {
  if (elementBytes === 2) bytes.swap16();
  else if (elementBytes === 4) bytes.swap32();
  else bytes.swap64();
}

/** A part of a box, from an offset within it. */
interface Slab {
  readonly offset: readonly number[];
  readonly lengths: readonly number[];
}

/**
 * Cuts a box into slabs of at most `maxElements`, in row-major order. A slab takes the inner axes whole,
 * as many as fit. Past the last slab, `slabAt` gives empty ones.
 */
function slabsOf(
  lengths: readonly number[],
  maxElements: number,
): { count: number; slabAt: (index: number) => Slab } {
  const steps = lengths.map((length, axis) =>
    Math.max(
      Math.min(Math.floor(maxElements / (product(lengths.slice(axis + 1)) || 1)), length),
      1,
    ),
  );
  const counts = lengths.map((length, axis) => Math.ceil(length / steps[axis]));
  const count = product(counts);
  const slabAt = (index: number): Slab => {
    if (index >= count) return { offset: lengths.map(() => 0), lengths: lengths.map(() => 0) };
    const offset = steps.map(
      (step, axis) => step * (Math.floor(index / product(counts.slice(axis + 1))) % counts[axis]),
    );
    return {
      offset,
      lengths: steps.map((step, axis) => Math.min(step, lengths[axis] - offset[axis])),
    };
  };
  return { count, slabAt };
}

/** Collective. A file in Fortran order holds the transposed array in C order. */
export function readConverting(
  collective: FileCollective,
  { file, box }: Omit<Transfer, 'data'>,
  target: Place,
  isFortranOrder: boolean,
  swaps: boolean,
): void {
  const inFile = (axes: readonly number[]): number[] =>
    isFortranOrder ? axes.toReversed() : [...axes];
  const [shape, start, end, strides] = [box.shape, box.start, box.end, target.strides].map(inFile);
  const lengths = end.map((last, axis) => last - start[axis]);
  const { elementBytes } = box;
  const wordsOn = ({ buffer, byteOffset, byteLength }: TypedArray): TypedArray =>
    arrayOn(buffer as ArrayBuffer, WORDS[elementBytes], byteOffset, byteLength / elementBytes);
  const maxElements = Math.max(Math.floor(collective.striping.bufferSize / elementBytes), 1);
  const { count, slabAt } = slabsOf(lengths, maxElements);
  // The first slab is the largest.
  const memory = collective.together(() =>
    Buffer.allocUnsafeSlow(product(slabAt(0).lengths) * elementBytes),
  );
  const rounds = collective.merge({ value: count }, Math.max);
  for (let index = 0; index < rounds; index++) {
    const slab = slabAt(index);
    const data = memory.subarray(0, product(slab.lengths) * elementBytes);
    const corner = start.map((first, axis) => first + slab.offset[axis]);
    const part = {
      ...box,
      shape,
      start: corner,
      end: corner.map((first, axis) => first + slab.lengths[axis]),
    };
    transferAll(collective, false, () => ({ file, data, box: part }));
    if (swaps) swapBytes(data, elementBytes);
    const first = target.first + sum(slab.offset.map((cells, axis) => cells * strides[axis]));
    scatter(wordsOn(data), slab.lengths, { array: wordsOn(target.array), first, strides });
  }
}
