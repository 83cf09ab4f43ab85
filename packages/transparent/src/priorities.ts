/** From the orders in which ranks use their parts to the order in which those are sent. Lower goes first. */
import type { Layout } from '@tsmpi/component';

/** For each part, its place in one rank's order. */
export type Places = ArrayLike<number>;

/** By rank. Undefined for one whose order is not known. */
export type Wishes = readonly (Places | undefined)[];

export function placesOf(order: readonly number[], parts: number): number[] {
  const places = Array<number>(parts).fill(parts);
  order.forEach((part, place) => part < parts && (places[part] = place));
  return places;
}

/** The segments of a broadcast, by the sum of their places. */
export function segmentOrder(wishes: Wishes, segments: number): number[] {
  const sums = Array.from({ length: segments }, (_, part) =>
    wishes.reduce((sum, places) => sum + (places?.[part] ?? 0), 0),
  );
  return [...sums.keys()].sort((one, other) => sums[one] - sums[other]);
}

/** For each rank, how soon it wants this one's block. */
export function urgencies(wishes: Wishes, rank: number): number[] {
  return wishes.map((places) => places?.[rank] ?? 0);
}

/**
 * The ranks of this host that have the link before this one, since the other hosts want their blocks
 * sooner. From the same wishes, no two ranks wait for each other.
 */
export function predecessors(wishes: Wishes, { hosts, hostOf }: Layout, rank: number): number[] {
  const remote = wishes.filter((_, peer) => hostOf[peer] !== hostOf[rank]);
  const score = (sender: number): number =>
    remote.reduce((sum, places) => sum + (places?.[sender] ?? 0), 0);
  const own = score(rank);
  return hosts[hostOf[rank]].filter((mate) => score(mate) < own);
}
