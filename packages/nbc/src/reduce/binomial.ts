import { defineAlgorithm } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { binomialTree } from '../binomial-tree.ts';
import { doublings, predict } from '../costs.ts';
import { split, splitFolding, splitTree, treeHeight } from '../split-tree.ts';

/**
 * Partial results go up a binomial tree in ⌈log₂ p⌉ rounds. An ordered operator needs the tree to
 * start at rank 0, and then one more message takes the result to the root.
 */
export const binomial = defineAlgorithm('reduce', {
  name: 'binomial',
  summary: 'Partial results go up a binomial tree.',
  anyLength: true,
  inPlace: true,
  parameters: { split },
  maxSplit: treeHeight,
  cost(problem, link, params) {
    const rounds = doublings(problem.size);
    const bytes = rounds * problem.blockBytes;
    const senders = problem.layout.contiguous ? 1 : undefined;
    return predict(problem, link, {
      rounds,
      sent: bytes,
      reduced: bytes,
      average: 2 / Math.max(rounds, 2),
      senders,
      folding: splitFolding(problem, params.split, 'constant'),
    });
  },
  build(plan, operands, params) {
    const { rank, size, root, commutative, input, output } = operands;
    const top = commutative ? root : 0;
    const { parent, children } = binomialTree(rank, size, top);
    const at = splitTree(operands, params.split, 'constant', 'start');
    const room = (): Slice => plan.scratch(children.length > 0 ? input.bytes : 0);
    const total = rank === root ? output : room();
    const incoming = room();

    let partial = input;
    let ready: After;
    for (const { peer, level } of children) {
      const arrived = plan.recv(incoming, peer, { ...at(level), after: ready });
      ready = plan.reduce(partial, incoming, { ...at(level), into: total, after: arrived });
      partial = total;
    }

    if (parent) {
      const sent = plan.send(partial, parent.peer, { ...at(parent.level), after: ready });
      if (rank === root) plan.recv(output, top, { after: sent });
    } else if (rank === root) {
      plan.copy(partial, output, { after: ready });
    } else {
      plan.send(partial, root, { after: ready });
    }
  },
});
