import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { canMulticast, sendToAll } from '../multicast.ts';

/** One round and one write, for a short array on one host. */
export const multicast = defineAlgorithm('bcast', {
  name: 'multicast',
  summary: 'The root sends the array to all the others at once.',
  anyLength: true,
  cost: (problem, link) =>
    canMulticast(problem, link, problem.blockBytes)
      ? predict(problem, link, { rounds: 1, sent: problem.blockBytes })
      : Infinity,
  build(plan, { rank, size, root, output }) {
    if (rank === root) sendToAll(plan, output, rank, size);
    else plan.recv(output, root);
  },
});
