import type { After, CollectivePlan, Link, Problem, Slice } from '@tsmpi/component';
import { predict } from './costs.ts';
import type { Work } from './costs.ts';
import { ranksAfter } from './ranks.ts';

/** Two ranks gain nothing. With many, reading a message from each takes longer than a second round. */
const MIN_RANKS = 3;
const MAX_RANKS = 12;

/** The time of one round with this work, or `Infinity` unless one multicast can carry a block. */
export function multicastCost(problem: Problem, link: Link, work: Omit<Work, 'rounds'>): number {
  const { size, blockBytes } = problem;
  const applies =
    size >= MIN_RANKS && size <= MAX_RANKS && blockBytes <= (link.multicastBytes ?? -1);
  return applies ? predict(problem, link, { ...work, rounds: 1 }) : Infinity;
}

/** Sends of one range that start together, which the engine turns into a multicast. */
export function sendToAll(plan: CollectivePlan, data: Slice, rank: number, size: number): After {
  return ranksAfter(rank, size).map((peer) => plan.send(data, peer));
}
