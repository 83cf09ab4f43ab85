/** A buffer that holds a range of a file, and where the pieces of boxes lie in it. */
import { subarray, vector } from '@tsmpi/core';
import type { View } from '@tsmpi/core';
import { isView } from '@tsmpi/core/internal';
import { read } from '../open-file.ts';
import type { OpenFile } from '../open-file.ts';
import type { Piece, Range } from './box.ts';
import { bufferMemory, failShort } from './direct.ts';

export type Bytes = Uint8Array | View;

export interface StagingBuffer {
  readonly memory: Uint8Array;
  /** The position in the file for which the buffer's first byte stands. */
  readonly start: number;
}

/** `turn` is 0 or 1, for one of two buffers. */
export function stagingBufferAt(start: number, bytes: number, turn: number): StagingBuffer {
  // The second half is never touched, and so takes no memory. `placeOf` needs it.
  return { memory: bufferMemory(2 * bytes, 1 + turn), start };
}

/** Reads a range of the file into its place. */
export function fill({ memory, start }: StagingBuffer, file: OpenFile, range: Range): void {
  const bytes = memory.subarray(range.start - start, range.end - start);
  if (read(file, bytes, range.start) < bytes.length) failShort(file, range.end);
}

/** Where a piece lies in a buffer. The array that is given to `subarray` may reach a stride past the piece. */
export function placeOf(
  { memory, start }: StagingBuffer,
  { position, runBytes, loops }: Piece,
): Bytes {
  const first = position - start;
  if (loops.length === 0) return memory.subarray(first, first + runBytes);
  if (loops.length === 1)
    return vector(memory, {
      count: loops[0].count,
      stride: loops[0].stride,
      blockLength: runBytes,
      offset: first,
    });
  const strides = [...loops.map(({ stride }) => stride), 1];
  const shape = [loops[0].count, ...loops.map((_, level) => strides[level] / strides[level + 1])];
  return subarray(memory.subarray(first, first + shape[0] * strides[0]), {
    shape,
    start: shape.map(() => 0),
    end: [...loops.map(({ count }) => count), runBytes],
  });
}

export function copyBytes(source: Bytes, target: Bytes): void {
  if (isView(target))
    target.unpack(isView(source) ? source.pack(bufferMemory(source.length)) : source);
  else if (isView(source)) source.pack(target);
  else target.set(source);
}
