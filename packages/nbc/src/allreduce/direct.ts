import { defineAlgorithm } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { reduceDirectly } from '../direct-reduction.ts';
import { ranksAfter } from '../ranks.ts';
import { countSegments } from '../segments.ts';
import { Slots, canReadDirectly, directParameters } from '../slots.ts';

/**
 * On one host: the ring's division of work in two rounds, with fewer copies. Between arrays from
 * `mpi.alloc`, each byte crosses from core to core and is not copied otherwise.
 */
export const direct = defineAlgorithm('allreduce', {
  name: 'direct',
  summary: "Each rank reduces a block out of the others' shared memory, and they copy the result.",
  anyLength: true,
  inPlace: true,
  parameters: directParameters,
  cost(problem, link, params) {
    if (!canReadDirectly(problem, link)) return Infinity;
    const { size, blockBytes } = problem;
    const bytes = blockBytes * (1 - 1 / size);
    const messages = 4 * (size - 1) * countSegments(blockBytes / size, params.segmentSize);
    return predict(problem, link, {
      rounds: 4,
      messages,
      sent: 2 * bytes,
      reduced: bytes,
      copied: blockBytes,
    });
  },
  build(plan, operands, params) {
    const { rank, size, output, inPlace } = operands;
    const others = ranksAfter(rank, size);
    const results = new Slots(plan, operands);
    const lend = (result: Slice, after: After): After =>
      others.map((peer) => plan.lend(result, peer, { after }));

    reduceDirectly(plan, operands, params.segmentSize, ({ part, combine }) => {
      const own = part(output, rank);
      if (inPlace) {
        results.take(own.bytes, (slot, free) => {
          const ready = combine(slot, free);
          return [lend(slot, ready), plan.copy(slot, own, { after: ready })];
        });
      } else if (output.shared) {
        lend(own, combine(own));
      } else {
        // The slot's cache lines were last read by peers. A reduction's stores would have to fetch them,
        // but a copy overwrites whole lines.
        const ready = combine(own);
        results.take(own.bytes, (slot, free) =>
          lend(slot, plan.copy(own, slot, { after: [ready, free] })),
        );
      }
      // A peer has read this rank's operand before it has a result, so that is safe in place too.
      for (const peer of others)
        plan.copy(plan.borrow(part(output, peer).bytes, peer), part(output, peer));
    });
  },
});
