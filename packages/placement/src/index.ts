import { definePlacement } from '@tsmpi/component';
import type { Placement } from '@tsmpi/component';
import { bindRank, leaveUnbound } from './binding.ts';
import { spareCore } from './spare-core.ts';

export { spareCore };
export { spread } from './spread.ts';
export { readTopology } from './topology.ts';
export type { Core, Topology } from './topology.ts';

export const numa = definePlacement({
  name: 'numa',
  summary:
    'Ranks are spread over the NUMA nodes, and each progress thread gets a free core of its node.',
  seat: (job, options) => bindRank(job, options, spareCore),
});

/** The baseline of Taboada (2016): each progress thread runs on its rank's core. */
export const sameCore = definePlacement({
  name: 'same-core',
  summary: "Ranks are spread over the NUMA nodes, and each progress thread shares its rank's core.",
  seat: (job, options) => bindRank(job, options, (_topology, _taken, own) => own),
});

/**
 * Binds only on request. Binding by default would put two jobs on the same cores, and all of a
 * rank's worker threads on one core.
 */
export const auto = definePlacement({
  name: 'auto',
  summary: 'Nothing is bound, unless --bind-to or --map-by asks for it. Then as numa.',
  seat: (job, options) =>
    options.bindTo || options.mapBy || options.cores
      ? bindRank(job, options, spareCore)
      : leaveUnbound(job, options),
});

/**
 * All placements of this package. A stack uses the last one listed, unless a parameter names
 * another.
 */
export const placements: readonly Placement[] = [numa, sameCore, auto];
