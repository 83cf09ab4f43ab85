import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { ranksAfter } from '../ranks.ts';
import { countSegments, segmentsFor } from '../segments.ts';
import { Slots, canReadDirectly, directParameters } from '../slots.ts';

/** On one host: the root copies the array once, or not at all if it is shared, whatever the ranks. */
export const direct = defineAlgorithm('bcast', {
  name: 'direct',
  summary: "Every rank copies straight from the root's shared memory.",
  anyLength: true,
  parameters: directParameters,
  cost(problem, link, params) {
    if (!canReadDirectly(problem, link)) return Infinity;
    const { size, blockBytes } = problem;
    const segments = countSegments(blockBytes, params.segmentSize);
    const messages = 2 * segments * (size - 1);
    return predict(problem, link, {
      rounds: 3,
      messages,
      sent: blockBytes,
      copied: blockBytes / segments,
    });
  },
  build(plan, operands, params) {
    const { rank, size, root, output } = operands;
    const slots = new Slots(plan, operands);
    plan.forEachSegment(segmentsFor(output.bytes, params.segmentSize), (segmentOf) => {
      const segment = segmentOf(output);
      if (rank === root) slots.offer(segment, ranksAfter(root, size));
      else plan.copy(plan.borrow(segment.bytes, root), segment);
    });
  },
});
