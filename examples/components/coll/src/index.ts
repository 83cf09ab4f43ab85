import { defineAlgorithm, wrap } from 'tsmpi/component';
import type { After } from 'tsmpi/component';

/** Each rank passes one block to its left neighbour, p − 1 times. Best for long blocks. */
export default defineAlgorithm('allgather', {
  name: 'left-ring',
  summary: 'Each block travels once around a ring, towards the lower ranks.',
  // The plan never looks at a length, so one plan serves them all.
  anyLength: true,
  inPlace: true,
  cost: ({ size, blockBytes }, link) => (size - 1) * (link.latency + blockBytes / link.bandwidth),

  build(plan, { rank, size, input, output }) {
    let block = input;
    let arrived: After;
    for (let hop = 1; hop < size; hop++) {
      const incoming = output.block(wrap(rank + hop, size));
      const received = plan.recv(incoming, wrap(rank + 1, size));
      plan.send(block, wrap(rank - 1, size), { after: arrived });
      [block, arrived] = [incoming, received];
    }
    plan.copy(input, output.block(rank));
  },
});
