import { defineAlgorithm } from '@tsmpi/component';
import type { After } from '@tsmpi/component';
import {
  hostTotals,
  levelsOf,
  localTreeHeight,
  reorder,
  roomByHost,
  twoLevelCost,
} from '../two-levels.ts';

/** One bundle enters each host. */
export const twoLevel = defineAlgorithm('scatter', {
  name: 'two-level',
  summary: "The root scatters to one leader on each host, and each leader to its host's ranks.",
  anyLength: true,
  inPlace: true,
  maxSplit: localTreeHeight,
  cost: (problem, _link, _params, estimate) =>
    twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('scatter', local.length * problem.blockBytes, leaders) +
        estimate('scatter', problem.blockBytes, local),
    ),
  build(plan, operands) {
    const { rank, root, layout, input, output, blockOf, delegate } = operands;
    const { local, leader, leaders, leads } = levelsOf(operands);
    const totals = hostTotals(operands);
    const own = plan.scratch(leads ? totals[layout.hostOf[rank]] : 0);
    let ready: After;
    if (leads) {
      const byHost = roomByHost(plan, layout, input);
      if (rank === root) ready = reorder(plan, layout, input, byHost, 'byHost');
      ready = delegate('scatter', {
        ranks: leaders,
        root,
        blocks: totals,
        input: byHost,
        output: own,
        after: ready,
      });
    }
    delegate('scatter', {
      ranks: local,
      root: leader,
      blocks: local.map(blockOf),
      input: own,
      output,
      after: ready,
      maySplit: true,
    });
  },
});
