/**
 * One loop of a strided copy. `source` and `target` are the strides, in bytes for each iteration.
 */
export interface StrideLoop {
  /** The number of iterations. */
  readonly count: number;
  readonly source: number;
  readonly target: number;
}

/** A copy of equal runs of bytes, in nested loops from the outermost. */
export interface Strides {
  /** The length of each contiguous run. */
  readonly runBytes: number;
  readonly loops: readonly StrideLoop[];
}

/** A part of a strided copy that the native kernel does in one go. */
export interface StridedPiece {
  readonly bytes: number;
  /** Where its first run lies on each side. */
  readonly source: number;
  readonly target: number;
  /**
   * The bytes of a run, and then for the outer and the inner loop: count, target stride, source
   * stride.
   */
  readonly words: readonly number[];
}

const KERNEL_LOOPS = 2;
const ONCE: StrideLoop = { count: 1, source: 0, target: 0 };

/**
 * Merges each loop into the one inside it where the two are contiguous. The innermost loop is over
 * bytes.
 */
function merged({ runBytes, loops }: Strides): StrideLoop[] {
  const kept = [{ count: runBytes, source: 1, target: 1 }];
  for (const loop of loops.toReversed()) {
    const [inner] = kept;
    if (loop.source === inner.count * inner.source && loop.target === inner.count * inner.target)
      inner.count *= loop.count;
    else if (loop.count > 1) kept.unshift({ ...loop });
  }
  return kept;
}

/** Splits a copy into pieces of equal length for the native kernel, in the order of the loops. */
export function stridedPieces(strides: Strides): StridedPiece[] {
  if (strides.runBytes === 0 || strides.loops.some(({ count }) => count === 0)) return [];
  const loops = [ONCE, ONCE, ...merged(strides)];
  const [outer, inner, run] = loops.splice(-KERNEL_LOOPS - 1);
  const bytes = outer.count * inner.count * run.count;
  const words = [
    run.count,
    ...[outer, inner].flatMap((loop) => [loop.count, loop.target, loop.source]),
  ];
  return loops.reduce(
    (pieces, loop) =>
      pieces.flatMap(({ source, target }) =>
        Array.from({ length: loop.count }, (_, index) => ({
          bytes,
          words,
          source: source + index * loop.source,
          target: target + index * loop.target,
        })),
      ),
    [{ bytes, words, source: 0, target: 0 }],
  );
}

/** How many bytes the copy spans on one side. */
export function reachOf({ runBytes, loops }: Strides, side: 'source' | 'target'): number {
  return loops.reduce((bytes, loop) => bytes + (loop.count - 1) * loop[side], runBytes);
}

/** Where a box lies in a row-major array. */
export interface Placed {
  /** The whole array's length along each axis, in elements. */
  readonly shape: readonly number[];
  /** The box's first index along each axis. */
  readonly start: readonly number[];
}

/** A copy between two boxes of `size` cells, and where the first cell of each lies in bytes. */
export function boxCopy(
  size: readonly number[],
  cellBytes: number,
  source: Placed,
  target: Placed,
): Strides & { readonly source: number; readonly target: number } {
  const strideOf = ({ shape }: Placed, axis: number): number =>
    shape.slice(axis + 1).reduce((bytes, cells) => bytes * cells, cellBytes);
  const offsetOf = (box: Placed): number =>
    box.start.reduce((bytes, index, axis) => bytes + index * strideOf(box, axis), 0);
  return {
    runBytes: cellBytes,
    loops: size.map((count, axis) => ({
      count,
      source: strideOf(source, axis),
      target: strideOf(target, axis),
    })),
    source: offsetOf(source),
    target: offsetOf(target),
  };
}
