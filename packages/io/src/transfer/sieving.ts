/** Data sieving, after Thakur, Gropp and Lusk: a rank reads a range with its gaps, and keeps its own bytes. */
import type { Payload } from '@tsmpi/core';
import { byteRange } from '@tsmpi/core/internal';
import type { OpenFile } from '../open-file.ts';
import type { Striping } from '../file-collective.ts';
import { extentOf, piecesIn, positionOf } from './box.ts';
import type { Piece } from './box.ts';
import { copyBytes, fill, placeOf, stagingBufferAt } from './staging-buffer.ts';

/** So much stays in the second-level cache until it has been packed. */
const MAX_STEP_BYTES = 2 ** 18;

/**
 * The ranks of a host share its page cache, and copying a byte from there is quicker than passing it
 * between cores. So they sieve if each is an aggregator anyway, and its box fills half of its range.
 */
export function prefersSieving(
  boxes: readonly Piece[],
  { aggregators, isOneHost }: Striping,
): boolean {
  const isDense = (box: Piece, rank: number): boolean =>
    box.end === 0 ||
    (aggregators.includes(rank) && extentOf(box).end - box.position <= 2 * box.end);
  return isOneHost && boxes.some(({ loops }) => loops.length > 0) && boxes.every(isDense);
}

export function sieve(file: OpenFile, data: Payload, box: Piece, bufferSize: number): void {
  const step = Math.min(bufferSize, MAX_STEP_BYTES);
  const { memory } = stagingBufferAt(0, step, 0);
  for (let done = 0; done < box.end;) {
    const first = positionOf(box, done);
    const buffer = { memory, start: first - (first % step) };
    const pieces = piecesIn(box, { start: first, end: buffer.start + step });
    done = pieces[pieces.length - 1].end;
    fill(buffer, file, { start: first, end: positionOf(box, done - 1) + 1 });
    for (const piece of pieces)
      copyBytes(placeOf(buffer, piece), byteRange(data, piece.start, piece.end));
  }
}
