import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { fold } from '../fold.ts';
import { allRanks, ranksAfter } from '../ranks.ts';

/** Each rank sends every other its block, and combines the p blocks that it gets in rank order. */
export const linear = defineAlgorithm('reduceScatter', {
  name: 'linear',
  summary: 'Each rank gathers its own block from every other, and combines them.',
  anyLength: true,
  cost(problem, link) {
    const bytes = (problem.size - 1) * problem.blockBytes;
    return predict(problem, link, {
      rounds: 1,
      messages: problem.size - 1,
      sent: bytes,
      reduced: bytes,
      copied: bytes,
    });
  },
  build(plan, { rank, size, input, output }) {
    for (const peer of ranksAfter(rank, size)) plan.send(input.block(peer), peer);
    const operands = allRanks(size).map((peer) => {
      if (peer === rank) return { data: input.block(rank) };
      const data = plan.scratch(output.bytes);
      return { data, arrived: plan.recv(data, peer) };
    });
    fold(plan, operands, output);
  },
});
