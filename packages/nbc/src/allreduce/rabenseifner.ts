import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { halve } from '../halving.ts';
import { Pairing, pairedRounds } from '../pairing.ts';

/**
 * Recursive halving leaves each rank a block of the result, and recursive doubling hands the blocks
 * out: the ring's bytes in 2 log₂ p rounds. Each element is reduced on one rank, in rank order.
 */
export const rabenseifner = defineAlgorithm('allreduce', {
  name: 'rabenseifner',
  summary: 'Recursive halving shares out the work, and recursive doubling the result.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    if (problem.size < 2) return Infinity;
    const { rounds, folds } = pairedRounds(problem.size);
    const [bytes, share] = [problem.blockBytes, 1 - 2 ** -rounds];
    return predict(problem, link, {
      rounds: 2 * (rounds + folds),
      sent: 2 * bytes * (share + folds),
      reduced: bytes * (share + folds),
      copied: 2 * bytes * share,
    });
  },
  build(plan, operands) {
    const { rank, size, input, output } = operands;
    const pairing = new Pairing(rank, size);
    if (!pairing.plays) {
      const partner = pairing.rankOf(pairing.player);
      plan.recv(output, partner, { after: plan.send(input, partner) });
      return;
    }
    const { rounds, ready } = halve(plan, operands, pairing, output, 'rising');
    const held = [ready];
    for (const { peer, kept, given, sent } of rounds.toReversed()) {
      plan.send(kept, peer, { after: held });
      held.push(plan.recv(given, peer, { after: sent }));
    }
    if (pairing.partner !== undefined) plan.send(output, pairing.partner, { after: held });
  },
});
