import type { Core, Topology } from './topology.ts';

/**
 * Chooses the core for the progress thread of the rank on `own`: a free core of the same NUMA node,
 * or `own` if there is none. The node is divided into as many equal ranges as it has free cores,
 * and the ranks of a range share one.
 *
 * This is Algorithm 2 of Taboada (2016). The paper computes which cores `spread` leaves free.
 * Looking them up gives the same result, and works for any other mapping too.
 */
export function spareCore(topology: Topology, taken: ReadonlySet<Core>, own: Core): Core {
  const node = topology.filter((core) => core.node === own.node);
  const free = node.filter((core) => !taken.has(core));
  return free.at(Math.floor((node.indexOf(own) * free.length) / node.length)) ?? own;
}
