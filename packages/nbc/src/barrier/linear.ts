import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { ranksAfter } from '../ranks.ts';

/** Two rounds and 2 (p − 1) messages in all. Best where ranks share cores, and a round is slow. */
export const linear = defineAlgorithm('barrier', {
  name: 'linear',
  summary: 'Rank 0 hears from every rank, and then releases them.',
  anyLength: true,
  cost: (problem, link) =>
    predict(problem, link, {
      rounds: 2,
      messages: 2 * (problem.size - 1),
      average: 2 / problem.size,
    }),
  build(plan, { rank, size, output: nothing }) {
    if (rank > 0) {
      plan.send(nothing, 0);
      plan.recv(nothing, 0);
      return;
    }
    const others = ranksAfter(0, size);
    const heard = plan.join(others.map((peer) => plan.recv(nothing, peer)));
    for (const peer of others) plan.send(nothing, peer, { after: heard });
  },
});
