import { defineAlgorithm, wrap } from '@tsmpi/component';
import { messageTime } from '../costs.ts';

/** All p − 1 receives and sends start at once, each rank beginning with its own neighbour. */
export const linear = defineAlgorithm('alltoall', {
  name: 'linear',
  summary: 'Every rank sends every other its block, all at once.',
  cost: ({ size, blockBytes }, link) => (size - 1) * messageTime(blockBytes, link),
  build(plan, { rank, size, input, output }) {
    for (let distance = 1; distance < size; distance++) {
      const [behind, ahead] = [wrap(rank - distance, size), wrap(rank + distance, size)];
      plan.recv(output.block(behind), behind);
      plan.send(input.block(ahead), ahead);
    }
    plan.copy(input.block(rank), output.block(rank));
  },
});
