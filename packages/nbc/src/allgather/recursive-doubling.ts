import { defineAlgorithm } from '@tsmpi/component';
import type { After, Slice } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { Pairing, pairedRounds } from '../pairing.ts';

/** What a rank holds doubles in each of log₂ p rounds. Best for short blocks on a power of two. */
export const recursiveDoubling = defineAlgorithm('allgather', {
  name: 'recursive-doubling',
  summary: 'Ranks swap all that they have with partners 1, 2, 4, … away.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    const { size, blockBytes } = problem;
    const { rounds, folds } = pairedRounds(size);
    const bytes = (size - 1 + folds * size) * blockBytes;
    return predict(problem, link, {
      rounds: rounds + 2 * folds,
      sent: bytes,
      copied: bytes + blockBytes,
    });
  },
  build(plan, { rank, size, input, output }) {
    const pairing = new Pairing(rank, size);
    const { players, player, partner } = pairing;
    if (!pairing.plays) {
      plan.recv(output, pairing.rankOf(player), {
        after: plan.send(input, pairing.rankOf(player)),
      });
      return;
    }
    const held: After[] = [plan.copy(input, output.block(rank))];
    if (partner !== undefined) held.push(plan.recv(output.block(partner), partner));
    for (let span = 1; span < players; span *= 2) {
      const heldBy = (one: number): Slice =>
        output.blocks(
          pairing.firstOf(one - (one % span)),
          pairing.firstOf(one - (one % span) + span),
        );
      const peer = pairing.rankOf(player ^ span);
      plan.send(heldBy(player), peer, { after: held });
      held.push(plan.recv(heldBy(player ^ span), peer));
    }
    if (partner !== undefined) plan.send(output, partner, { after: held });
  },
});
