import { defineAlgorithm } from '@tsmpi/component';
import { multicastCost, sendToAll } from '../multicast.ts';

/** One round and one write, for a short array on one host. */
export const multicast = defineAlgorithm('bcast', {
  name: 'multicast',
  summary: 'The root sends the array to all the others at once.',
  anyLength: true,
  cost: (problem, link) => multicastCost(problem, link, { sent: problem.blockBytes }),
  build(plan, { rank, size, root, output }) {
    if (rank === root) sendToAll(plan, output, rank, size);
    else plan.recv(output, root);
  },
});
