import { defineAlgorithm } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { doublings, messageTime, reduceTime } from '../costs.ts';

/**
 * Ranks swap whole partial results with partners 1, 2, 4, … away: log₂ p rounds, best for short
 * arrays. Beyond a power of two, the first ranks pair up beforehand and one of each pair sits out.
 * Partners combine the same operands in rank order, so every rank gets the same bits.
 */
export const recursiveDoubling = defineAlgorithm('allreduce', {
  name: 'recursive-doubling',
  summary: 'Ranks swap partial results with partners 1, 2, 4, … away.',
  inPlace: true,
  cost: ({ size, blockBytes }, link) =>
    (doublings(size) + (size & (size - 1) ? 1 : 0)) * messageTime(blockBytes, link) +
    doublings(size) * reduceTime(blockBytes),
  build(plan, { rank, size, input, output }) {
    if (size === 1) {
      plan.copy(input, output);
      return;
    }
    const players = 2 ** Math.floor(Math.log2(size));
    const pairs = size - players;
    const paired = rank < 2 * pairs;
    if (paired && rank % 2 === 0) {
      plan.recv(output, rank + 1, { after: plan.send(input, rank + 1) });
      return;
    }

    const incoming = plan.scratch(input.length);
    let partial: Slice = input;
    let ready: After;
    const combine = (peer: number, sent?: After): void => {
      const after = [sent, plan.recv(incoming, peer, { after: ready })];
      const [left, right] = peer < rank ? [incoming, partial] : [partial, incoming];
      ready = plan.reduce(left, right, { into: output, after });
      partial = output;
    };

    if (paired) combine(rank - 1);
    const player = paired ? (rank - 1) / 2 : rank - pairs;
    for (let distance = 1; distance < players; distance *= 2) {
      const partner = player ^ distance;
      const peer = partner < pairs ? 2 * partner + 1 : partner + pairs;
      combine(peer, plan.send(partial, peer, { after: ready }));
    }
    if (paired) plan.send(output, rank - 1, { after: ready });
  },
});
