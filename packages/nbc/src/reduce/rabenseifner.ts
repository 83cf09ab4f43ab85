import { defineAlgorithm } from '@tsmpi/component';
import { predict } from '../costs.ts';
import { halve } from '../halving.ts';
import { Pairing, pairedRounds } from '../pairing.ts';

/**
 * Recursive halving leaves each rank a block of the result, and a tree gathers them: 2 log₂ p rounds,
 * but less than twice the array in all. Best for long arrays.
 */
export const rabenseifner = defineAlgorithm('reduce', {
  name: 'rabenseifner',
  summary: 'Recursive halving shares out the work, and the root gathers the blocks.',
  anyLength: true,
  inPlace: true,
  cost(problem, link) {
    if (problem.size < 2) return Infinity;
    const { rounds, folds } = pairedRounds(problem.size);
    const [bytes, share] = [problem.blockBytes, 1 - 2 ** -rounds];
    return predict(problem, link, {
      rounds: 2 * rounds + folds,
      sent: bytes * (2 * share + folds),
      reduced: bytes * (share + folds),
    });
  },
  build(plan, operands) {
    const { rank, size, root, input, output } = operands;
    const pairing = new Pairing(rank, size, root);
    if (!pairing.plays) {
      plan.send(input, pairing.rankOf(pairing.player));
      return;
    }
    const total = rank === root ? output : plan.scratch(input.bytes);
    const { rounds, ready } = halve(plan, operands, pairing, total, 'rising');
    const held = [ready];
    for (const { peer, distance, kept, given, sent } of rounds.toReversed()) {
      if ((pairing.player ^ pairing.playerOf(root)) & distance) {
        plan.send(kept, peer, { after: held });
        return;
      }
      held.push(plan.recv(given, peer, { after: sent }));
    }
  },
});
