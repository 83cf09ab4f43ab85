/**
 * Where a rank's box of a row-major array lies in a file, in bytes. The box's packed data is in the
 * order of the file, so any range of the file holds one range of that data.
 */
import type { FileBox } from '@tsmpi/core';
import { product } from '../arguments.ts';

/** From `start` up to but without `end`. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

/** A box, with all that says where it lies in the file. */
export interface Placed extends Required<FileBox> {
  readonly elementBytes: number;
}

/** `count` items that start `stride` apart in the file, each with `itemBytes` of the box's data. */
interface Loop {
  readonly count: number;
  readonly stride: number;
  readonly itemBytes: number;
}

/** Runs of one length, in nested loops. It covers the range `start` to `end` of its box's packed data. */
export interface Piece extends Range {
  /** Of its first byte in the file. */
  readonly position: number;
  readonly runBytes: number;
  /** From the outermost. Each stride is a multiple of the next. */
  readonly loops: readonly Loop[];
}

/** A whole box is a piece too. Axes along which it is contiguous merge. */
export function wholeBox({ shape, start, end, position, elementBytes }: Placed): Piece {
  const lengths = end.map((last, axis) => last - start[axis]);
  const bytes = product(lengths) * elementBytes;
  const loops: Loop[] = [];
  let [first, runBytes, stride, itemBytes] = [position, elementBytes, elementBytes, elementBytes];
  for (let axis = shape.length - 1; axis >= 0 && bytes > 0; axis--) {
    const count = lengths[axis];
    if (loops.length === 0 && stride === runBytes) runBytes *= count;
    else if (stride === loops[0]?.count * loops[0]?.stride)
      loops[0] = { ...loops[0], count: count * loops[0].count };
    else if (count > 1) loops.unshift({ count, stride, itemBytes });
    first += start[axis] * stride;
    stride *= shape[axis];
    itemBytes *= count;
  }
  return { start: 0, end: bytes, position: first, runBytes: Math.min(runBytes, bytes), loops };
}

/** How many of a box's bytes lie before a position in the file. */
export function bytesBefore(box: Piece, position: number): number {
  let [before, rest] = [0, Math.max(position - box.position, 0)];
  for (const { count, stride, itemBytes } of box.loops) {
    const index = Math.floor(rest / stride);
    if (index >= count) return before + count * itemBytes;
    before += index * itemBytes;
    rest -= index * stride;
  }
  return before + Math.min(rest, box.runBytes);
}

/** Where in the file one of a piece's bytes lies. */
export function positionOf(piece: Piece, byte: number): number {
  let [position, rest] = [piece.position, byte];
  for (const { stride, itemBytes } of piece.loops) {
    position += Math.floor(rest / itemBytes) * stride;
    rest %= itemBytes;
  }
  return position + rest;
}

/** The range of the file from a piece's first byte to its last. It must not be empty. */
export function extentOf(piece: Piece): Range {
  return { start: piece.position, end: positionOf(piece, piece.end - piece.start - 1) + 1 };
}

/** The part of a box within a range of the file. It is at most two pieces for each loop, and one more. */
export function piecesIn(box: Piece, range: Range): Piece[] {
  const pieces: Piece[] = [];
  const add = (start: number, end: number, runBytes: number, loops: readonly Loop[]): void =>
    void pieces.push({ start, end, position: positionOf(box, start), runBytes, loops });
  // The range lies within one item of the loop around `level`.
  const split = (level: number, start: number, end: number): void => {
    if (start >= end) return;
    if (level === box.loops.length) return add(start, end, end - start, []);
    const loop = box.loops[level];
    const first = Math.min(Math.ceil(start / loop.itemBytes) * loop.itemBytes, end);
    const count = Math.floor((end - first) / loop.itemBytes);
    const last = first + count * loop.itemBytes;
    split(level + 1, start, first);
    if (count > 1)
      add(first, last, box.runBytes, [{ ...loop, count }, ...box.loops.slice(level + 1)]);
    else split(level + 1, first, last);
    split(level + 1, last, end);
  };
  split(0, bytesBefore(box, range.start), bytesBefore(box, range.end));
  return pieces;
}

/** The contiguous ranges that some pieces fill, in the order of the file. The pieces must not overlap. */
export function rangesOf(pieces: readonly Piece[]): Range[] {
  const span = spanOf(pieces);
  const bytes = pieces.reduce((all, { start, end }) => all + end - start, 0);
  if (bytes === span.end - span.start) return [span];
  const runs: Range[] = [];
  for (const piece of pieces) {
    for (let byte = 0; byte < piece.end - piece.start; byte += piece.runBytes) {
      const start = positionOf(piece, byte);
      runs.push({ start, end: start + piece.runBytes });
    }
  }
  const ranges: Range[] = [];
  for (const run of runs.sort((one, other) => one.start - other.start)) {
    const start = ranges.at(-1)?.end === run.start ? (ranges.pop() as Range).start : run.start;
    ranges.push({ start, end: run.end });
  }
  return ranges;
}

/** The range of the file from the first byte of some pieces to the last. */
export function spanOf(pieces: readonly Piece[]): Range {
  return pieces.map(extentOf).reduce((all, { start, end }) => ({
    start: Math.min(all.start, start),
    end: Math.max(all.end, end),
  }));
}

/** For two boxes of one array. */
export function overlap(one: FileBox, other: FileBox): boolean {
  return one.shape.every(
    (_, axis) =>
      Math.max(one.start[axis], other.start[axis]) < Math.min(one.end[axis], other.end[axis]),
  );
}
