import { wrap } from '@tsmpi/component';

export interface TreeNode {
  /** Undefined at the root. */
  readonly parent?: number;
  /** From the smallest subtree to the largest. Each holds the ranks that follow the one before. */
  readonly children: readonly number[];
}

/** A rank's place in the binomial tree over the ranks root, root + 1, … */
export function binomialTree(rank: number, size: number, root: number): TreeNode {
  const position = wrap(rank - root, size);
  const children: number[] = [];
  for (let distance = 1; distance < size; distance *= 2) {
    if (position & distance) return { parent: wrap(rank - distance, size), children };
    if (position + distance < size) children.push(wrap(rank + distance, size));
  }
  return { children };
}
