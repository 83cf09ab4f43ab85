import { defineAlgorithm } from '@tsmpi/component';
import { levelsOf, localTreeHeight, twoLevelCost } from '../two-levels.ts';

/** The array enters each host once. */
export const twoLevel = defineAlgorithm('bcast', {
  name: 'two-level',
  summary: 'The array goes to one leader on each host, and from there to the rest.',
  anyLength: true,
  maxSplit: localTreeHeight,
  cost: (problem, _link, _params, estimate) =>
    twoLevelCost(
      problem,
      (local, leaders) =>
        estimate('bcast', problem.blockBytes, leaders) +
        estimate('bcast', problem.blockBytes, local),
    ),
  build(_plan, operands) {
    const { root, output, delegate } = operands;
    const { local, leader, leaders, leads } = levelsOf(operands);
    const arrived = leads ? delegate('bcast', { ranks: leaders, root, output }) : undefined;
    delegate('bcast', { ranks: local, root: leader, output, after: arrived, maySplit: true });
  },
});
