import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { fold } from '../fold.ts';
import { canMulticast, sendToAll } from '../multicast.ts';
import { allRanks, ranksAfter } from '../ranks.ts';

/** One round, for short arrays on one host. All ranks combine in rank order, and get the same bits. */
export const multicast = defineAlgorithm('allreduce', {
  name: 'multicast',
  summary: 'Each rank sends its array to all the others at once, and combines them all.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { size, blockBytes } = problem;
    if (!canMulticast(problem, link, blockBytes)) return Infinity;
    const bytes = (size - 1) * blockBytes;
    return predict(problem, link, { rounds: 1, messages: size - 1, sent: bytes, reduced: bytes });
  },
  build(plan, { rank, size, input, output }) {
    const sent = sendToAll(plan, input, rank, size);
    const arrays = allRanks(size).map((peer) =>
      peer === rank ? input : plan.scratch(input.bytes),
    );
    const arrived = ranksAfter(rank, size).map((peer) => plan.recv(arrays[peer], peer));
    // The output may be the input, so only the last step writes it.
    const partial = arrays[rank === 0 ? 1 : 0];
    const operands = arrays.slice(0, -1).map((data) => ({ data }));
    const ready = fold(plan, operands, partial, arrived);
    plan.reduce(partial, arrays[size - 1], { into: output, after: [ready, sent] });
  },
});
