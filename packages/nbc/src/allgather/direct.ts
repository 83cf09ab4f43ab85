import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { ranksAfter } from '../ranks.ts';
import { countSegments, segmentsFor } from '../segments.ts';
import { Slots, canReadDirectly, directParameters } from '../slots.ts';

/** On one host: a rank copies its block once for all the others, or not at all if it is shared. */
export const direct = defineAlgorithm('allgather', {
  name: 'direct',
  summary: "Every rank copies the blocks straight from the others' shared memory.",
  anyLength: true,
  inPlace: true,
  parameters: directParameters,
  cost(problem, link, params) {
    if (!canReadDirectly(problem, link)) return Infinity;
    const { size, blockBytes } = problem;
    const messages = 2 * (size - 1) * countSegments(blockBytes, params.segmentSize);
    return predict(problem, link, {
      rounds: 3,
      messages,
      sent: (size - 1) * blockBytes,
      copied: blockBytes,
    });
  },
  build(plan, operands, params) {
    const { rank, size, input, output } = operands;
    const others = ranksAfter(rank, size);
    const slots = new Slots(plan, operands);
    plan.forEachSegment(segmentsFor(output.bytes, size * params.segmentSize), (segmentOf) => {
      slots.offer(segmentOf(input), others);
      for (const peer of others) {
        const segment = segmentOf(output.block(peer));
        plan.copy(plan.borrow(segment.bytes, peer), segment);
      }
    });
    plan.copy(input, output.block(rank));
  },
});
