import { defineAlgorithm } from '@tsmpi/component';
import { binomialTree } from '../binomial-tree.ts';
import { binomialTreeCost } from '../costs.ts';
import { split, splitFolding, splitTree, treeHeight } from '../split-tree.ts';
import { subtreeBlocks } from '../subtree-blocks.ts';

/** The root sends ⌈log₂ p⌉ messages, each with a subtree's blocks. Best for short blocks on many ranks. */
export const binomial = defineAlgorithm('scatter', {
  name: 'binomial',
  summary: 'Bundles of blocks are halved on their way down a binomial tree.',
  anyLength: true,
  inPlace: true,
  parameters: { split },
  maxSplit: treeHeight,
  cost: (problem, link, params) =>
    binomialTreeCost(problem, link, splitFolding(problem, params.split, 'doubling')),
  build(plan, operands, params) {
    const { rank, size, root, input, output } = operands;
    const { parent, children } = binomialTree(rank, size, root);
    const at = splitTree(operands, params.split, 'doubling', 'wait');
    if (parent && children.length === 0) {
      plan.recv(output, parent.peer, at(parent.level));
      return;
    }
    const blocks = parent ? subtreeBlocks(plan, operands, parent) : input.blocks.bind(input);
    const arrived = parent?.runs.map((run) =>
      plan.recv(blocks(...run), parent.peer, at(parent.level)),
    );
    for (const { peer, level, runs } of children.toReversed())
      for (const run of runs) plan.send(blocks(...run), peer, { ...at(level), after: arrived });
    plan.copy(blocks(rank, rank + 1), output, { after: arrived });
  },
});
