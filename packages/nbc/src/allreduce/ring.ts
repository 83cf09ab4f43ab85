import { add, defineAlgorithm, subtract, wrap } from '@tsmpi/component';
import type { After, Carried, Slice, Value } from '@tsmpi/component';
import { predict, ringSenders } from '../costs.ts';
import { countSegments, segmentSize, segmentsFor } from '../segments.ts';

/** The segments that are being reduced at a time. With more, each would leave the cache before it is reduced. */
const IN_FLIGHT = 2;

/** All sends so far, and the step after which the next block can be sent. */
type Progress = Carried<'sent' | 'ready'>;

/**
 * Each block goes round the ring once to be reduced and once to be handed out: 2 (p − 1) messages,
 * but less than twice the array in all, so it is best for long ones. Each element is reduced by one
 * chain, so all ranks get the same bits. The operator must be commutative.
 */
export const ring = defineAlgorithm('allreduce', {
  name: 'ring',
  summary: 'Blocks go round a ring to be reduced, and again to be handed out.',
  anyLength: true,
  inPlace: true,
  parameters: { segmentSize: segmentSize(256 * 1024) },
  cost(problem, link, params) {
    const { size, blockBytes, commutative } = problem;
    if (!commutative || size < 2) return Infinity;
    const bytes = blockBytes * (1 - 1 / size);
    return predict(problem, link, {
      rounds: 2 * (size - 1),
      sent: 2 * bytes,
      // All segments but the last are reduced while others move.
      reduced: bytes / countSegments(blockBytes / size, params.segmentSize),
      copied: 2 * bytes,
      senders: ringSenders(problem),
    });
  },
  build(plan, { rank, size, input, output, inPlace }, params) {
    const [left, right] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    const segments = segmentsFor(input.bytes, size * params.segmentSize);
    const incoming = inPlace ? plan.scratch(input.bytes) : output;

    const reduced: After[] = [];
    plan.forEachSegment(segments, (segmentOf) => {
      /** This segment of the block of the rank so many places to the left. */
      const part = (whole: Slice, places: Value): Slice =>
        segmentOf(whole.block(wrap(subtract(rank, places), size)));
      const reduceOnce = (source: Slice, hop: Value, previous: Progress): Progress => {
        const sent = plan.send(part(source, hop), right, { after: previous.ready });
        const next = add(hop, 1);
        const partial = part(incoming, next);
        const ready = plan.reduce(partial, part(input, next), {
          into: part(output, next),
          after: plan.recv(partial, left),
        });
        return { sent: [previous.sent, sent], ready };
      };

      const first = reduceOnce(input, 0, { sent: undefined, ready: reduced.at(-IN_FLIGHT) });
      const { sent, ready } = plan.repeat(size - 2, first, (hop, previous) =>
        reduceOnce(output, add(hop, 1), previous),
      );
      reduced.push(ready);
      // What comes back in the second round may land only where the first has finished sending.
      const free = size > 2 ? plan.join(sent) : sent;
      plan.repeat(size - 1, { ready }, (hop, previous) => {
        plan.send(part(output, subtract(hop, 1)), right, { after: previous.ready });
        return { ready: plan.recv(part(output, hop), left, { after: free }) };
      });
    });
  },
});
