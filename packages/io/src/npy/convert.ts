/** Reads an array in Fortran order or big-endian, a slab at a time. */
import type { TypedArray } from '@tsmpi/core';
import { arrayOn } from '@tsmpi/core/internal';
import { product } from '../arguments.ts';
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
  const planeBytes = product(lengths.slice(1)) * elementBytes;
  const planes = Math.max(
    Math.min(Math.floor(collective.striping.bufferSize / planeBytes), lengths[0]),
    1,
  );
  const slab = collective.together(() => Buffer.allocUnsafeSlow(planes * planeBytes));
  const slabs = collective.merge({ value: Math.ceil(lengths[0] / planes) }, Math.max);
  for (let index = 0; index < slabs; index++) {
    const [from, to] = [index, index + 1].map((at) => Math.min(at * planes, lengths[0]));
    const data = slab.subarray(0, (to - from) * planeBytes);
    const part = {
      ...box,
      shape,
      start: start.with(0, start[0] + from),
      end: end.with(0, start[0] + to),
    };
    transferAll(collective, false, () => ({ file, data, box: part }));
    if (swaps) swapBytes(data, elementBytes);
    const first = target.first + from * strides[0];
    scatter(wordsOn(data), lengths.with(0, to - from), {
      array: wordsOn(target.array),
      first,
      strides,
    });
  }
}
