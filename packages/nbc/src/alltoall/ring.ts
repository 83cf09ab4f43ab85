import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { coldBytes, predict } from '../costs.ts';

/** In each of p − 1 rounds a rank sends one block and takes one. Best for long blocks on a network. */
export const ring = defineAlgorithm('alltoall', {
  name: 'ring',
  summary: 'Ranks exchange pairwise with those 1, 2, 3, … away, one at a time.',
  anyLength: true,
  cost(problem, link) {
    const bytes = (problem.size - 1) * problem.blockBytes;
    return predict(problem, link, {
      rounds: Math.max(problem.size - 1, 1),
      sent: bytes,
      copied: bytes + coldBytes(problem, link),
    });
  },
  build(plan, { rank, size, input, output }) {
    let round: After;
    for (let distance = 1; distance < size; distance++) {
      const [behind, ahead] = [wrap(rank - distance, size), wrap(rank + distance, size)];
      round = [
        plan.recv(output.block(behind), behind),
        plan.send(input.block(ahead), ahead, { after: round }),
      ];
    }
    plan.copy(input.block(rank), output.block(rank));
  },
});
