import { defineAlgorithm } from '@tsmpi/component';
import type { Algorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';

/** All receives and sends start at once. A rank knows only its own neighbours, so nothing can be combined. */
export function linearFor(collective: 'neighborAllgather' | 'neighborAlltoall'): Algorithm {
  return defineAlgorithm(collective, {
    name: 'linear',
    summary: 'Every rank sends each of its neighbours a message, all at once.',
    anyLength: true,
    cost: (problem, link) => predict(problem, link, { rounds: 1 }),
    build(plan, { neighbors, input, output }) {
      for (const { rank, block } of neighbors.sources) plan.recv(output.block(block), rank);
      for (const { rank, block } of neighbors.destinations)
        plan.send(collective === 'neighborAlltoall' ? input.block(block) : input, rank);
    },
  });
}
