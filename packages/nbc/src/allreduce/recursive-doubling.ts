import { defineAlgorithm } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { Pairing, pairedRounds } from '../pairing.ts';

/**
 * Ranks swap whole partial results with partners 1, 2, 4, … away: log₂ p rounds, best for short
 * arrays. Partners combine the same operands in rank order, so every rank gets the same bits.
 */
export const recursiveDoubling = defineAlgorithm('allreduce', {
  name: 'recursive-doubling',
  summary: 'Ranks swap partial results with partners 1, 2, 4, … away.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { rounds, folds } = pairedRounds(problem.size);
    const bytes = problem.blockBytes;
    return predict(problem, link, {
      rounds: rounds + 2 * folds,
      sent: (rounds + 2 * folds) * bytes,
      reduced: (rounds + folds) * bytes,
      // Both ranks of a round send, so each does both of a message's copies.
      copied: rounds * bytes,
    });
  },
  build(plan, { rank, size, input, output }) {
    if (size === 1) {
      plan.copy(input, output);
      return;
    }
    const pairing = new Pairing(rank, size);
    const { players, player, partner } = pairing;
    if (!pairing.plays) {
      plan.recv(output, pairing.rankOf(player), {
        after: plan.send(input, pairing.rankOf(player)),
      });
      return;
    }

    const incoming = plan.scratch(input.bytes);
    let partial: Slice = input;
    let ready: After;
    const combine = (peer: number, sent?: After): void => {
      const after = [sent, plan.recv(incoming, peer, { after: ready })];
      const [left, right] = peer < rank ? [incoming, partial] : [partial, incoming];
      ready = plan.reduce(left, right, { into: output, after });
      partial = output;
    };

    if (partner !== undefined) combine(partner);
    for (let distance = 1; distance < players; distance *= 2) {
      const peer = pairing.rankOf(player ^ distance);
      combine(peer, plan.send(partial, peer, { after: ready }));
    }
    if (partner !== undefined) plan.send(output, partner, { after: ready });
  },
});
