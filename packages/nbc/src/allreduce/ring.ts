import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { predict, ringSenders } from '../costs.ts';
import { countSegments, segmentSize, segmentsFor } from '../segments.ts';

/** The segments that are being reduced at a time. With more, each would leave the cache before it is reduced. */
const IN_FLIGHT = 2;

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
      const part = (whole: Slice, owner: number): Slice =>
        segmentOf(whole.block(wrap(owner, size)));
      // What comes back in the second round may land only where the first has finished sending.
      const sent = [plan.send(part(input, rank), right, { after: reduced.at(-IN_FLIGHT) })];
      let ready: After;
      for (let hop = 1; hop < size; hop++) {
        const [partial, into] = [part(incoming, rank - hop), part(output, rank - hop)];
        ready = plan.reduce(partial, part(input, rank - hop), {
          into,
          after: plan.recv(partial, left),
        });
        sent.push(plan.send(into, right, { after: ready }));
      }
      reduced.push(ready);
      for (let hop = 0; hop < size - 1; hop++) {
        const block = part(output, rank - hop);
        ready = plan.recv(block, left, { after: sent[hop] });
        if (hop < size - 2) plan.send(block, right, { after: ready });
      }
    });
  },
});
