import { defineAlgorithm } from '@tsmpi/component';
import { multicastCost, sendToAll } from '../multicast.ts';
import { ranksAfter } from '../ranks.ts';

/** One round on one host. Where ranks share cores, each has to run only once. */
export const multicast = defineAlgorithm('barrier', {
  name: 'multicast',
  summary: 'Each rank signals all the others at once.',
  anyLength: true,
  cost: (problem, link) => multicastCost(problem, link, { messages: problem.size - 1 }),
  build(plan, { rank, size, output: nothing }) {
    sendToAll(plan, nothing, rank, size);
    for (const peer of ranksAfter(rank, size)) plan.recv(nothing, peer);
  },
});
