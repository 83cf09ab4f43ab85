import { defineAlgorithm } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { binomialTree } from '../binomial-tree.ts';
import { doublings, messageTime } from '../costs.ts';

/**
 * Partial results go up a binomial tree in ⌈log₂ p⌉ rounds. An ordered operator needs the tree to
 * start at rank 0, and then one more message takes the result to the root.
 */
export const binomial = defineAlgorithm('reduce', {
  name: 'binomial',
  summary: 'Partial results go up a binomial tree.',
  inPlace: true,
  cost: ({ size, blockBytes }, link) => doublings(size) * messageTime(blockBytes, link),
  build(plan, { rank, size, root, commutative, input, output }) {
    const top = commutative ? root : 0;
    const { parent, children } = binomialTree(rank, size, top);
    const room = (needed: boolean) => plan.scratch(needed ? input.length : 0);
    const total = rank === root ? output : room(children.length > 0);
    const incoming = room(children.length > 0);

    let partial = input;
    let ready: After;
    for (const child of children) {
      const arrived = plan.recv(incoming, child, { after: ready });
      ready = plan.reduce(partial, incoming, { into: total, after: arrived });
      partial = total;
    }

    if (parent !== undefined) {
      const sent = plan.send(partial, parent, { after: ready });
      if (rank === root) plan.recv(output, top, { after: sent });
    } else if (rank === root) {
      plan.copy(partial, output, { after: ready });
    } else {
      plan.send(partial, root, { after: ready });
    }
  },
});
