import { defineAlgorithm } from '@tsmpi/component';
import { multicastCost, sendToAll } from '../multicast.ts';
import { ranksAfter } from '../ranks.ts';

/** One round, for short blocks on one host. */
export const multicast = defineAlgorithm('allgather', {
  name: 'multicast',
  summary: 'Each rank sends its block to all the others at once.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const messages = problem.size - 1;
    return multicastCost(problem, link, { messages, sent: messages * problem.blockBytes });
  },
  build(plan, { rank, size, input, output }) {
    sendToAll(plan, input, rank, size);
    for (const peer of ranksAfter(rank, size)) plan.recv(output.block(peer), peer);
    plan.copy(input, output.block(rank));
  },
});
