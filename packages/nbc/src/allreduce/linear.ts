import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { fold } from '../fold.ts';
import { ranksAfter } from '../ranks.ts';

/** Two rounds and 2 (p − 1) messages in all. Best for short arrays where ranks share cores. */
export const linear = defineAlgorithm('allreduce', {
  name: 'linear',
  summary: "Rank 0 combines every rank's array, and sends each the result.",
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { size, blockBytes } = problem;
    const bytes = (size - 1) * blockBytes;
    return predict(problem, link, {
      rounds: 2,
      messages: 2 * (size - 1),
      sent: 2 * bytes,
      reduced: bytes,
      copied: bytes,
      average: 2 / size,
      senders: 1,
    });
  },
  build(plan, { rank, size, input, output }) {
    if (rank > 0) {
      plan.recv(output, 0, { after: plan.send(input, 0) });
      return;
    }
    const others = ranksAfter(0, size);
    const incoming = others.map((peer) => {
      const data = plan.scratch(input.bytes);
      return { data, arrived: plan.recv(data, peer) };
    });
    const ready = fold(plan, [{ data: input }, ...incoming], output);
    for (const peer of others) plan.send(output, peer, { after: ready });
  },
});
