import { defineAlgorithm } from '@tsmpi/component';
import type { After, Algorithm } from '@tsmpi/component';
import { predict, ringSenders } from '../costs.ts';
import { countSegments, segmentSize, segmentsFor } from '../segments.ts';

/** Each rank sends and reduces the array once, segment by segment. Best for long arrays. */
export function chainFor(collective: 'scan' | 'exscan'): Algorithm {
  return defineAlgorithm(collective, {
    name: 'chain',
    summary: 'Segments of the running result pass from each rank to the next.',
    anyLength: true,
    parameters: { segmentSize: segmentSize(128 * 1024) },
    cost(problem, link, params) {
      const { size, blockBytes } = problem;
      const segments = countSegments(blockBytes, params.segmentSize);
      const bytes = blockBytes * (1 + (size - 2) / segments);
      const messages = size - 2 + 2 * segments;
      return predict(problem, link, {
        rounds: size - 1,
        messages,
        sent: bytes,
        reduced: bytes,
        senders: ringSenders(problem),
      });
    },
    build(plan, { rank, size, input, output }, params) {
      const [inclusive, last] = [collective === 'scan', rank === size - 1];
      plan.forEachSegment(segmentsFor(input.bytes, params.segmentSize), (segmentOf) => {
        const own = segmentOf(input);
        let running = own;
        let ready: After;
        if (rank > 0) {
          const below = segmentOf(output);
          ready = plan.recv(below, rank - 1);
          if (last && !inclusive) return;
          running = inclusive ? below : plan.scratch(own.bytes);
          ready = plan.reduce(below, own, { into: running, after: ready });
        }
        if (!last) plan.send(running, rank + 1, { after: ready });
      });
      if (rank === 0 && inclusive) plan.copy(input, output);
    },
  });
}
