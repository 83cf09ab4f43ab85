/** Turns the ranks' access orders into send priorities. A lower value is sent first. */
import type { Layout } from '@tsmpi/component';

/** For each part, its position in one rank's access order. */
export type Positions = ArrayLike<number>;

/** Each rank's access order, or undefined where it is not known. */
export type AccessOrders = readonly (Positions | undefined)[];

export function positionsOf(order: readonly number[], parts: number): number[] {
  const positions = Array<number>(parts).fill(parts);
  order.forEach((part, place) => part < parts && (positions[part] = place));
  return positions;
}

/** Sorts the segments of a broadcast by the sum of their positions over all ranks. */
export function segmentOrder(accessOrders: AccessOrders, segments: number): number[] {
  const sums = Array.from({ length: segments }, (_, part) =>
    accessOrders.reduce((sum, positions) => sum + (positions?.[part] ?? 0), 0),
  );
  return [...sums.keys()].sort((one, other) => sums[one] - sums[other]);
}

/** For each rank, the position of this rank's block in its access order. */
export function sendPriorities(accessOrders: AccessOrders, rank: number): number[] {
  return accessOrders.map((positions) => positions?.[rank] ?? 0);
}

/**
 * The ranks of this host that use the link before this rank, because the other hosts need their
 * blocks sooner. All ranks compute this from the same orders, so no two wait for each other.
 */
export function predecessors(
  accessOrders: AccessOrders,
  { hosts, hostOf }: Layout,
  rank: number,
): number[] {
  const remote = accessOrders.filter((_, peer) => hostOf[peer] !== hostOf[rank]);
  const score = (sender: number): number =>
    remote.reduce((sum, positions) => sum + (positions?.[sender] ?? 0), 0);
  const own = score(rank);
  return hosts[hostOf[rank]].filter((localPeer) => score(localPeer) < own);
}
