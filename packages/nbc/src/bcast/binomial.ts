import { defineAlgorithm } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { binomialTree } from '../binomial-tree.ts';
import { doublings, predict } from '../costs.ts';
import { split, splitFolding, splitTree, treeHeight } from '../split-tree.ts';

/** The ranks that hold the data double in each of ⌈log₂ p⌉ rounds. Best for short arrays. */
export const binomial = defineAlgorithm('bcast', {
  name: 'binomial',
  summary: 'The array goes down a binomial tree.',
  anyLength: true,
  parameters: { split },
  maxSplit: treeHeight,
  cost(problem, link, params) {
    const rounds = doublings(problem.size);
    const senders = problem.layout.contiguous ? 1 : undefined;
    return predict(problem, link, {
      rounds,
      sent: rounds * problem.blockBytes,
      average: 2 / Math.max(rounds, 2),
      senders,
      folding: splitFolding(problem, params.split, 'constant'),
    });
  },
  build(plan, operands, params) {
    const { rank, size, root, output } = operands;
    const { parent, children } = binomialTree(rank, size, root);
    const at = splitTree(operands, params.split, 'constant', 'wait');
    let ready: After = parent && plan.recv(output, parent.peer, at(parent.level));
    // The largest subtree has the longest way to go, so it gets the whole link first.
    for (const { peer, level } of children.toReversed()) {
      const sent = plan.send(output, peer, { ...at(level), after: ready });
      if (!operands.layout.link.sharesMemory) ready = sent;
    }
  },
});
