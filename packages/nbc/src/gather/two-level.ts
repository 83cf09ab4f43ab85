import { defineAlgorithm } from '@tsmpi/component';
import {
  hostTotals,
  levelsOf,
  localTreeHeight,
  reorder,
  roomByHost,
  twoLevelCost,
} from '../two-levels.ts';

/** One bundle leaves each host. */
export const twoLevel = defineAlgorithm('gather', {
  name: 'two-level',
  summary: "A leader gathers its host's blocks, and the root gathers from the leaders.",
  anyLength: true,
  inPlace: true,
  maxSplit: localTreeHeight,
  cost: (problem, _link, _params, estimate) =>
    twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('gather', problem.blockBytes, local) +
        estimate('gather', local.length * problem.blockBytes, leaders),
    ),
  build(plan, operands) {
    const { rank, root, layout, input, output, blockOf, delegate } = operands;
    const { local, leader, leaders, leads } = levelsOf(operands);
    const totals = hostTotals(operands);
    const own = plan.scratch(leads ? totals[layout.hostOf[rank]] : 0);
    let ready = delegate('gather', {
      ranks: local,
      root: leader,
      blocks: local.map(blockOf),
      input,
      output: own,
      maySplit: true,
    });
    if (!leads) return;
    const byHost = roomByHost(plan, layout, output);
    ready = delegate('gather', {
      ranks: leaders,
      root,
      blocks: totals,
      input: own,
      output: byHost,
      after: ready,
    });
    if (rank === root) reorder(plan, layout, output, byHost, 'ranked', ready);
  },
});
