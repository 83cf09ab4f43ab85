import { defineAlgorithm } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { binomialTree } from '../binomial-tree.ts';
import { binomialTreeCost } from '../costs.ts';
import { split, splitFolding, splitTree, treeHeight } from '../split-tree.ts';
import { subtreeBlocks } from '../subtree-blocks.ts';

/** The root takes ⌈log₂ p⌉ messages, each with a subtree's blocks. Best for short blocks on many ranks. */
export const binomial = defineAlgorithm('gather', {
  name: 'binomial',
  summary: 'Blocks are bundled on their way up a binomial tree.',
  anyLength: true,
  inPlace: true,
  parameters: { split },
  maxSplit: treeHeight,
  cost: (problem, link, params) =>
    binomialTreeCost(problem, link, splitFolding(problem, params.split, 'doubling')),
  build(plan, operands, params) {
    const { rank, size, root, input, output } = operands;
    const { parent, children } = binomialTree(rank, size, root);
    const at = splitTree(operands, params.split, 'doubling', 'start');
    if (parent && children.length === 0) {
      plan.send(input, parent.peer, at(parent.level));
      return;
    }
    const blocks = parent ? subtreeBlocks(plan, operands, parent) : output.blocks.bind(output);
    const held: After[] = [plan.copy(input, blocks(rank, rank + 1))];
    for (const { peer, level, runs } of children)
      held.push(runs.map((run) => plan.recv(blocks(...run), peer, at(level))));
    if (!parent) return;
    for (const run of parent.runs)
      plan.send(blocks(...run), parent.peer, { ...at(parent.level), after: held });
  },
});
