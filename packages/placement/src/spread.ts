import { groupsOf } from './topology.ts';
import type { Core, Topology } from './topology.ts';

/**
 * The core of each rank: every NUMA node gets its share of consecutive ranks, as far apart as they
 * can be. (Taboada, 2016: Algorithm 1. A node's share is that of its cores, since an allowed set can
 * leave nodes of different sizes.)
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
