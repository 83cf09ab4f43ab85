import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { canMulticast, sendToAll } from '../multicast.ts';
import { ranksAfter } from '../ranks.ts';

/** One round on one host. Where ranks share cores, each has to run only once. */
export const multicast = defineAlgorithm('barrier', {
  name: 'multicast',
  summary: 'Each rank signals all the others at once.',
  anyLength: true,
  cost: (problem, link) =>
    canMulticast(problem, link, 0)
      ? predict(problem, link, { rounds: 1, messages: problem.size - 1 })
      : Infinity,
  build(plan, { rank, size, output: nothing }) {
    sendToAll(plan, nothing, rank, size);
    for (const peer of ranksAfter(rank, size)) plan.recv(nothing, peer);
  },
});
