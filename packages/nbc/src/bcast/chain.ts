import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { predict, ringSenders } from '../costs.ts';
import { countSegments, segmentSize, segmentsFor } from '../segments.ts';

/** The segments that a rank has under way. With more, a link would move them side by side. */
const IN_FLIGHT = 2;

/** Each rank sends the array once, and the last gets it p − 2 segments late. Best for the longest arrays. */
export const chain = defineAlgorithm('bcast', {
  name: 'chain',
  summary: 'Segments pass from each rank to the next.',
  anyLength: true,
  parameters: { segmentSize: segmentSize(128 * 1024) },
  cost(problem, link, params) {
    const { size, blockBytes, layout } = problem;
    const segments = countSegments(blockBytes, params.segmentSize);
    const crossings =
      layout.hosts.length > 1 && layout.contiguous ? layout.hosts.length - 1 : size - 1;
    return predict(problem, link, {
      rounds: size - 1,
      messages: size - 2 + 2 * segments,
      sent: blockBytes * (1 + (crossings - 1) / segments),
      senders: ringSenders(problem),
    });
  },
  build(plan, { rank, size, root, output }, params) {
    const [previous, next] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    const sent: After[] = [];
    plan.forEachSegment(segmentsFor(output.bytes, params.segmentSize), (segmentOf) => {
      const segment = segmentOf(output);
      const arrived = rank === root ? undefined : plan.recv(segment, previous);
      if (next !== root)
        sent.push(plan.send(segment, next, { after: [arrived, sent.at(-IN_FLIGHT)] }));
    });
  },
});
