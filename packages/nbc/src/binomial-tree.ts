import { wrap } from '@tsmpi/component';

/** The link between a rank and its parent, and the subtree that hangs from it. */
export interface Edge {
  /** The rank at the other end. */
  readonly peer: number;
  /** 1 next to the leaves. */
  readonly level: number;
  /** The subtree's ranks as half-open ranges: two if it wraps around. */
  readonly runs: readonly (readonly [first: number, end: number])[];
}

export interface TreeNode {
  /** Undefined at the root. */
  readonly parent?: Edge;
  /** From the smallest subtree to the largest. Each holds the ranks that follow the one before. */
  readonly children: readonly Edge[];
}

/** A rank's place in the binomial tree over the ranks root, root + 1, … */
export function binomialTree(rank: number, size: number, root: number): TreeNode {
  const runsFrom = (position: number, span: number): Edge['runs'] => {
    const first = wrap(root + position, size);
    const end = first + Math.min(span, size - position);
    return end > size
      ? [
          [first, size],
          [0, end - size],
        ]
      : [[first, end]];
  };
  const position = wrap(rank - root, size);
  const children: Edge[] = [];
  for (let span = 1, level = 1; span < size; span *= 2, level++) {
    if (position & span)
      return {
        parent: { peer: wrap(rank - span, size), level, runs: runsFrom(position, span) },
        children,
      };
    if (position + span < size)
      children.push({
        peer: wrap(rank + span, size),
        level,
        runs: runsFrom(position + span, span),
      });
  }
  return { children };
}
