/** Assigns ranks to hosts. */
import { UsageError } from '../usage-error.ts';
import type { Host } from './hosts.ts';

export interface Policy {
  /** Whether the hosts take turns, or each is filled before the next. */
  readonly balances: boolean;
  /** How many consecutive ranks a host gets before the next host's turn. By default, that is all of its ranks. */
  readonly blockRanks?: number;
}

/**
 * Decides how many more ranks each host gets. Once all slots are taken, the hosts are
 * oversubscribed by as many ranks again, up to their `maxSlots`.
 */
function countsFor(
  hosts: readonly Required<Host>[],
  ranks: number,
  used: readonly number[],
  balances: boolean,
): number[] {
  const limits = hosts.map(({ slots, maxSlots }, index) =>
    Math.max((slots > 0 ? maxSlots : 0) - used[index], 0),
  );
  const room = limits.reduce((sum, limit) => sum + limit, 0);
  if (room < ranks) {
    throw new UsageError(
      `${ranks} ranks do not fit: the hosts take ${room} at most. Start fewer, add hosts, or raise max-slots or the ranks for each host.`,
    );
  }
  const counts = hosts.map(() => 0);
  for (let left = ranks, round = 1; left > 0;) {
    const before = left;
    for (const [index, { slots }] of hosts.entries()) {
      const free = Math.min(slots * round - used[index], limits[index]) - counts[index];
      const taken = Math.max(Math.min(free, left, balances ? 1 : Infinity), 0);
      counts[index] += taken;
      left -= taken;
    }
    if (left === before) round++;
  }
  return counts;
}

/** Returns the host of each of `ranks` more ranks. `earlier` has those of the ranks before them. */
export function assignRanks(
  hosts: readonly Required<Host>[],
  ranks: number,
  { balances, blockRanks = Infinity }: Policy,
  earlier: readonly string[] = [],
): string[] {
  const used = new Map<string, number>();
  for (const name of earlier) used.set(name, (used.get(name) ?? 0) + 1);
  const counts = countsFor(
    hosts,
    ranks,
    hosts.map(({ name }) => used.get(name) ?? 0),
    balances,
  );
  return hosts
    .flatMap(({ name }, host) =>
      Array.from({ length: counts[host] }, (_, index) => ({
        name,
        round: Math.floor(index / blockRanks),
      })),
    )
    .sort((one, other) => one.round - other.round)
    .map(({ name }) => name);
}
