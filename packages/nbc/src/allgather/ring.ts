import { defineAlgorithm, wrap } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import { predict, ringSenders } from '../costs.ts';

/** Blocks travel around a ring in p − 1 hops, so a rank has only two peers. Best for long blocks. */
export const ring = defineAlgorithm('allgather', {
  name: 'ring',
  summary: 'Each block travels once around a ring.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const bytes = (problem.size - 1) * problem.blockBytes;
    return predict(problem, link, {
      rounds: problem.size - 1,
      sent: bytes,
      copied: bytes,
      senders: ringSenders(problem),
    });
  },
  build(plan, { rank, size, input, output }) {
    const [previous, next] = [wrap(rank - 1, size), wrap(rank + 1, size)];
    let block = input;
    let arrived: After;
    for (let hop = 1; hop < size; hop++) {
      const incoming = output.block(wrap(rank - hop, size));
      // The receive comes first, so that the send's protocol is chosen for an exchange.
      const received = plan.recv(incoming, previous);
      plan.send(block, next, { after: arrived });
      [block, arrived] = [incoming, received];
    }
    plan.copy(input, output.block(rank));
  },
});
