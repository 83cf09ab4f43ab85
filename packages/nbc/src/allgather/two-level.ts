import { defineAlgorithm } from '@tsmpi/component';
import { hostTotals, levelsOf, reorder, roomByHost, twoLevelCost } from '../two-levels.ts';

/** Each block enters each host once. */
export const twoLevel = defineAlgorithm('allgather', {
  name: 'two-level',
  summary: "A leader gathers its host's blocks, and brings back those of the other hosts.",
  anyLength: true,
  inPlace: true,
  cost(problem, _link, _params, estimate) {
    const { size, blockBytes } = problem;
    return twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('gather', blockBytes, local) +
        estimate('allgather', local.length * blockBytes, leaders) +
        estimate('bcast', size * blockBytes, local),
    );
  },
  build(plan, operands) {
    const { rank, layout, input, output, blockOf, delegate } = operands;
    const { local, leaders, leads } = levelsOf(operands);
    const totals = hostTotals(operands);
    const own = plan.scratch(leads ? totals[layout.hostOf[rank]] : 0);
    let ready = delegate('gather', {
      ranks: local,
      blocks: local.map(blockOf),
      input,
      output: own,
    });
    if (leads) {
      const byHost = roomByHost(plan, layout, output);
      ready = delegate('allgather', {
        ranks: leaders,
        blocks: totals,
        input: own,
        output: byHost,
        after: ready,
      });
      ready = reorder(plan, layout, output, byHost, 'ranked', ready);
    }
    delegate('bcast', { ranks: local, output, after: ready });
  },
});
