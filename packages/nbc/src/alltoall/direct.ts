import { defineAlgorithm } from '@tsmpi/component';
import type { Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { allRanks, ranksAfter } from '../ranks.ts';
import { countSegments } from '../segments.ts';
import { Slots, canReadDirectly, directParameters } from '../slots.ts';

/** On one host: no protocol and no system call, and one copy from an array of `mpi.alloc`. */
export const direct = defineAlgorithm('alltoall', {
  name: 'direct',
  summary: "Every rank copies its blocks straight from the others' shared memory.",
  parameters: directParameters,
  cost(problem, link, params) {
    if (!canReadDirectly(problem, link)) return Infinity;
    const { size, blockBytes } = problem;
    const messages = 2 * (size - 1) * countSegments(blockBytes, params.segmentSize);
    const bytes = (size - 1) * blockBytes;
    return predict(problem, link, { rounds: 3, messages, sent: bytes, copied: bytes });
  },
  build(plan, operands, params) {
    const { rank, size, input, output } = operands;
    const slots = new Slots(plan, operands, size - 1);
    const segmentsOf = (block: Slice): Slice[] => {
      const count = countSegments(block.length, params.segmentSize);
      return allRanks(count).map((index) => block.part(index, count));
    };
    for (const peer of ranksAfter(rank, size)) {
      for (const segment of segmentsOf(input.block(peer))) slots.offer(segment, [peer]);
      for (const segment of segmentsOf(output.block(peer)))
        plan.copy(plan.borrow(segment.length, peer), segment);
    }
    plan.copy(input.block(rank), output.block(rank));
  },
});
