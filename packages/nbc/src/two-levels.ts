/** What the algorithms share that work within each host, and between one leader of each. */
import type { After, CollectivePlan, Layout, Operands, Problem, Slice } from '@tsmpi/component';

export interface Levels {
  /** The ranks of this rank's host, and the one of them that speaks for it. */
  readonly local: readonly number[];
  readonly leader: number;
  readonly leads: boolean;
  /** By host. The root leads its own. */
  readonly leaders: readonly number[];
}

export function levelsOf({ rank, root, layout: { hosts, hostOf } }: Operands): Levels {
  const leaders = hosts.map(([first], host) => (host === hostOf[root] ? root : first));
  const leader = leaders[hostOf[rank]];
  return { local: hosts[hostOf[rank]], leader, leads: leader === rank, leaders };
}

/**
 * The cost that `add` gives for the ranks of the fullest host and for the leaders. Infinity unless
 * there are two levels, and, for an ordered operator, each host's ranks are consecutive.
 */
export function twoLevelCost(
  { layout: { hosts, mostPerHost, contiguous }, commutative }: Problem,
  add: (local: readonly number[], leaders: readonly number[]) => number,
): number {
  const fullest = hosts.find(({ length }) => length === mostPerHost) ?? [];
  if (hosts.length < 2 || mostPerHost < 2 || !(commutative || contiguous)) return Infinity;
  return add(
    fullest,
    hosts.map(([first]) => first),
  );
}

/** The bytes of all blocks of each host. */
export function hostTotals({ layout, bytesOf }: Operands): number[] {
  return layout.hosts.map((ranks) => ranks.reduce((sum, rank) => sum + bytesOf(rank), 0));
}

/** Room for the blocks of `ranked` in the order of the hosts: itself, if that is the ranks' order. */
export function roomByHost(plan: CollectivePlan, { contiguous }: Layout, ranked: Slice): Slice {
  return contiguous ? ranked : plan.scratch(ranked.length);
}

/** Copies between an array in the ranks' order and its `roomByHost`. */
export function reorder(
  plan: CollectivePlan,
  { hosts }: Layout,
  ranked: Slice,
  byHost: Slice,
  into: 'ranked' | 'byHost',
  after?: After,
): After {
  if (ranked === byHost) return after;
  const ready = { after: plan.join(after) };
  let offset = 0;
  return hosts.flat().map((rank) => {
    const block = ranked.block(rank);
    const place = byHost.slice(offset, block.length);
    offset += block.length;
    return into === 'ranked' ? plan.copy(place, block, ready) : plan.copy(block, place, ready);
  });
}
