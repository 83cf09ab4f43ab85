import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { ranksAfter } from '../ranks.ts';
import { countSegments } from '../segments.ts';
import { Slots, canReadDirectly, directParameters } from '../slots.ts';

/** On one host: the root copies the array once, or not at all if it is shared, whatever the ranks. */
export const direct = defineAlgorithm('bcast', {
  name: 'direct',
  summary: "Every rank copies straight from the root's shared memory.",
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
    const segments = countSegments(output.length, params.segmentSize);
    const slots = new Slots(plan, operands);
    for (let index = 0; index < segments; index++) {
      const segment = output.part(index, segments);
      if (rank === root) slots.offer(segment, ranksAfter(root, size));
      else plan.copy(plan.borrow(segment.length, root), segment);
    }
  },
});
