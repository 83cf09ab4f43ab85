import type { CollectivePlan, Operands, Slice } from '@tsmpi/component';
import { add, wrap } from '@tsmpi/component';
import type { Edge } from './binomial-tree.ts';

/**
 * Scratch for the blocks of the subtree that hangs from `parent`. Returns where the blocks of a run of
 * its ranks lie.
 */
export function subtreeBlocks(
  plan: CollectivePlan,
  { rank, size, blockOf }: Operands,
  parent: Edge,
): (first: number, end: number) => Slice {
  const sizes = parent.runs.flatMap(([first, end]) =>
    Array.from({ length: end - first }, (_, index) => blockOf(first + index)),
  );
  const all = plan.scratch(sizes.reduce(add)).divided(sizes);
  return (first, end) =>
    all.blocks(wrap(first - rank, size), wrap(first - rank, size) + end - first);
}
