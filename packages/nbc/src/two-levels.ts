/** For the algorithms that work within each host, and between one leader of each. */
import { add } from '@tsmpi/component';
import type {
  After,
  CollectivePlan,
  Layout,
  Operands,
  Problem,
  Slice,
  Value,
} from '@tsmpi/component';
import { doublings } from './costs.ts';

export interface Levels {
  /** The ranks of this rank's host, and their leader. */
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
 * The cost that `costOf` gives for the ranks of the fullest host and for the leaders. Infinity unless
 * there are two levels, and, for an ordered operator, each host's ranks are consecutive.
 */
export function twoLevelCost(
  { layout: { hosts, mostPerHost, contiguous }, commutative }: Problem,
  costOf: (local: readonly number[], leaders: readonly number[]) => number,
): number {
  const fullest = hosts.find(({ length }) => length === mostPerHost) ?? [];
  if (hosts.length < 2 || mostPerHost < 2 || !(commutative || contiguous)) return Infinity;
  return costOf(
    fullest,
    hosts.map(([first]) => first),
  );
}

/** For `maxSplit`: only the tree within a host can be split. */
export function localTreeHeight({ layout }: Problem): number {
  return doublings(layout.mostPerHost);
}

/** The bytes of all blocks of each host. */
export function hostTotals({ layout, blockOf }: Operands): Value[] {
  return layout.hosts.map((ranks) => ranks.map(blockOf).reduce(add));
}

/** Room for the blocks of `ranked` in the order of the hosts: itself, if that is the ranks' order. */
export function roomByHost(plan: CollectivePlan, { contiguous }: Layout, ranked: Slice): Slice {
  return contiguous ? ranked : plan.scratch(ranked.bytes);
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
  let offset: Value = 0;
  return hosts.flat().map((rank) => {
    const block = ranked.block(rank);
    const place = byHost.slice(offset, block.bytes);
    offset = add(offset, block.bytes);
    return into === 'ranked' ? plan.copy(place, block, ready) : plan.copy(block, place, ready);
  });
}
