import { defineAlgorithm, wrap } from '@tsmpi/component';
import { coldBytes, predict } from '../costs.ts';

/** What many streams lose on a network by meeting at one host, as a share of its rate. */
const CONGESTION = 0.1;

/** All p − 1 receives and sends start at once, each rank beginning with its own neighbour. */
export const linear = defineAlgorithm('alltoall', {
  name: 'linear',
  summary: 'Every rank sends every other its block, all at once.',
  anyLength: true,
  cost(problem, link) {
    const { size, blockBytes, layout } = problem;
    const bytes = (size - 1) * blockBytes;
    const sent = layout.hosts.length > 2 ? bytes * (1 + CONGESTION) : bytes;
    const copied = bytes + coldBytes(problem, link);
    return predict(problem, link, { rounds: 1, messages: size - 1, sent, copied });
  },
  build(plan, { rank, size, input, output }) {
    for (let distance = 1; distance < size; distance++) {
      const [behind, ahead] = [wrap(rank - distance, size), wrap(rank + distance, size)];
      plan.recv(output.block(behind), behind);
      plan.send(input.block(ahead), ahead);
    }
    plan.copy(input.block(rank), output.block(rank));
  },
});
