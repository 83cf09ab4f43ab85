import type { After, CollectivePlan, Link, Problem, Slice } from '@tsmpi/component';
import { ranksAfter } from './ranks.ts';

/** Two ranks gain nothing. Among many, reading every other's message takes longer than a second round. */
const MIN_RANKS = 3;
const MAX_RANKS = 12;

/** Whether one message of `bytes` can reach all the other ranks. */
export function canMulticast({ size }: Problem, link: Link, bytes: number): boolean {
  return size >= MIN_RANKS && size <= MAX_RANKS && bytes <= (link.multicastBytes ?? -1);
}

/** Sends of one range that start together, which the engine turns into a multicast. */
export function sendToAll(plan: CollectivePlan, data: Slice, rank: number, size: number): After {
  return ranksAfter(rank, size).map((peer) => plan.send(data, peer));
}
