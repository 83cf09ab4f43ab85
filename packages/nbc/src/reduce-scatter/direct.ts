import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { reduceDirectly } from '../direct-reduction.ts';
import { countSegments } from '../segments.ts';
import { canReadDirectly, directParameters } from '../slots.ts';

/** On one host: no operand is copied more than once, and none from an array of `mpi.alloc`. */
export const direct = defineAlgorithm('reduceScatter', {
  name: 'direct',
  summary: "Each rank reduces its block straight out of the others' shared memory.",
  anyLength: true,
  parameters: directParameters,
  cost(problem, link, params) {
    if (!canReadDirectly(problem, link)) return Infinity;
    const { size, blockBytes } = problem;
    const bytes = (size - 1) * blockBytes;
    const messages = 2 * (size - 1) * countSegments(blockBytes, params.segmentSize);
    return predict(problem, link, { rounds: 3, messages, sent: bytes, copied: bytes });
  },
  build(plan, operands, params) {
    reduceDirectly(plan, operands, params.segmentSize, ({ ownPart, combine }) =>
      combine(ownPart(operands.output)),
    );
  },
});
