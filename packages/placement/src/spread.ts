import { groupsOf } from './topology.ts';
import type { Core, Topology } from './topology.ts';

/**
 * Returns the core of each rank. Every NUMA node gets a run of consecutive ranks, spaced as far
 * apart as possible.
 *
 * This is Algorithm 1 of Taboada (2016), except that a node's number of ranks is proportional to
 * its cores, because the allowed set can leave nodes of different sizes.
 */
export function spread(topology: Topology, ranks: number): Core[] {
  const ranksBefore = (cores: number): number => Math.ceil((cores * ranks) / topology.length);
  return groupsOf(topology, 'node').flatMap((cores) => {
    const first = topology.indexOf(cores[0]);
    const count = ranksBefore(first + cores.length) - ranksBefore(first);
    return Array.from(
      { length: count },
      (_, local) => cores[Math.floor((local * cores.length) / count)],
    );
  });
}
