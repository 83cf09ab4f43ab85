import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { predict, ringSenders } from '../costs.ts';

/** p − 1 hops, and a rank has only two peers. Best for long blocks. The operator must be commutative. */
export const ring = defineAlgorithm('reduceScatter', {
  name: 'ring',
  summary: 'Each block is reduced on its way round a ring, and ends at its rank.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { size, blockBytes, commutative } = problem;
    if (!commutative || size < 2) return Infinity;
    const bytes = (size - 1) * blockBytes;
    return predict(problem, link, {
      rounds: size - 1,
      sent: bytes,
      reduced: bytes,
      copied: bytes,
      senders: ringSenders(problem),
    });
  },
  build(plan, { rank, size, input, output }) {
    const [left, right] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    let partial = input.block(left);
    let ready: After;
    for (let hop = 2; hop <= size; hop++) {
      plan.send(partial, right, { after: ready });
      const own = input.block(wrap(rank - hop, size));
      partial = plan.scratch(own.bytes);
      ready = plan.reduce(partial, own, {
        into: hop === size ? output : partial,
        after: plan.recv(partial, left),
      });
    }
  },
});
