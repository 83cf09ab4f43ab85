import { defineAlgorithm } from '@tsmpi/component';
import { binomialTree } from '../binomial-tree.ts';
import { doublings, messageTime } from '../costs.ts';

/** The ranks that hold the data double in each of ⌈log₂ p⌉ rounds. Best for short arrays. */
export const binomial = defineAlgorithm('bcast', {
  name: 'binomial',
  summary: 'The array goes down a binomial tree.',
  cost: ({ size, blockBytes }, link) => doublings(size) * messageTime(blockBytes, link),
  build(plan, { rank, size, root, output }) {
    const { parent, children } = binomialTree(rank, size, root);
    const arrived = parent === undefined ? undefined : plan.recv(output, parent);
    for (const child of children.toReversed()) plan.send(output, child, { after: arrived });
  },
});
