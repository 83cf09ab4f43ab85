import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { reduceDirectly } from '../direct-reduction.ts';
import { ranksAfter } from '../ranks.ts';
import { countSegments } from '../segments.ts';
import { Slots, canReadDirectly, directParameters } from '../slots.ts';

/** On one host: all ranks share the work, and no operand is copied more than once. */
export const direct = defineAlgorithm('reduce', {
  name: 'direct',
  summary: "Each rank reduces a block out of the others' shared memory, and the root copies it.",
  anyLength: true,
  parameters: directParameters,
  cost(problem, link, params) {
    if (!canReadDirectly(problem, link)) return Infinity;
    const { size, blockBytes } = problem;
    const bytes = blockBytes * (1 - 1 / size);
    const messages = 3 * (size - 1) * countSegments(blockBytes / size, params.segmentSize);
    return predict(problem, link, { rounds: 4, messages, sent: 2 * bytes, reduced: bytes });
  },
  build(plan, operands, params) {
    const { rank, size, root, input, output } = operands;
    const results = new Slots(plan, operands);
    reduceDirectly(plan, operands, params.segmentSize, ({ part, combine }) => {
      if (rank !== root) {
        results.take(part(input, rank).bytes, (slot, free) =>
          plan.lend(slot, root, { after: combine(slot, free) }),
        );
        return;
      }
      combine(part(output, root));
      for (const peer of ranksAfter(root, size))
        plan.copy(plan.borrow(part(output, peer).bytes, peer), part(output, peer));
    });
  },
});
