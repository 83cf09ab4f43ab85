import { defineAlgorithm } from '@tsmpi/component';
import type { Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { ranksAfter } from '../ranks.ts';
import { countSegments, segmentsFor } from '../segments.ts';
import { Slots, canReadDirectly, directParameters } from '../slots.ts';

/** On one host: no protocol and no system call, and one copy from an array of `mpi.alloc`. */
export const direct = defineAlgorithm('alltoall', {
  name: 'direct',
  summary: "Every rank copies its blocks straight from the others' shared memory.",
  anyLength: true,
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
    const inSegments = (block: Slice, use: (segment: Slice) => void): void =>
      plan.forEachSegment(segmentsFor(block.bytes, params.segmentSize), (segmentOf) =>
        use(segmentOf(block)),
      );
    for (const peer of ranksAfter(rank, size)) {
      const slots = new Slots(plan, operands);
      inSegments(input.block(peer), (segment) => slots.offer(segment, [peer]));
      inSegments(output.block(peer), (segment) =>
        plan.copy(plan.borrow(segment.bytes, peer), segment),
      );
    }
    plan.copy(input.block(rank), output.block(rank));
  },
});
