import type { Core, Topology } from './topology.ts';

/**
 * The core for the helper of the rank on `own`: a free one of the same NUMA node, or `own` if that
 * has none. The node is cut into as many even stretches as it has free cores, and the ranks of a
 * stretch share one. (Taboada, 2016: Algorithm 2. That computes where `spread` leaves the free cores;
 * looking them up gives the same, and suits any other mapping too.)
 */
export function spareCore(topology: Topology, taken: ReadonlySet<Core>, own: Core): Core {
  const node = topology.filter((core) => core.node === own.node);
  const free = node.filter((core) => !taken.has(core));
  return free.at(Math.floor((node.indexOf(own) * free.length) / node.length)) ?? own;
}
