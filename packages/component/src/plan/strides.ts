/** One loop of a strided copy. The strides are the bytes from one turn to the next. */
export interface StrideLoop {
  readonly count: number;
  readonly source: number;
  readonly target: number;
}

/** A copy of equal runs of bytes, in nested loops from the outermost. */
export interface Strides {
  readonly runBytes: number;
  readonly loops: readonly StrideLoop[];
}

/** A part of a strided copy that the native kernel does in one go. */
export interface StridedPiece {
  readonly bytes: number;
  /** Where its first run lies on each side. */
  readonly source: number;
  readonly target: number;
  /** The run's bytes, and for the outer and the inner loop: turns, target and source stride. */
  readonly words: readonly number[];
}

const KERNEL_LOOPS = 2;
const ONCE: StrideLoop = { count: 1, source: 0, target: 0 };

/** Joins each loop that only goes on where the one inside it ends. The innermost is over bytes. */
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

/** In the order of the loops. Each has as many bytes as the others. */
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
        Array.from({ length: loop.count }, (_, turn) => ({
          bytes,
          words,
          source: source + turn * loop.source,
          target: target + turn * loop.target,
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
  readonly shape: readonly number[];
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
