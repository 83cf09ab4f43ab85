import { definePlacement } from '@tsmpi/component';
import type { Placement } from '@tsmpi/component';
import { boundSeat, freeSeat } from './seat.ts';
import { spareCore } from './spare-core.ts';

export { spareCore };
export { spread } from './spread.ts';
export { readTopology } from './topology.ts';
export type { Core, Topology } from './topology.ts';

export const numa = definePlacement({
  name: 'numa',
  summary: 'Ranks are spread over the NUMA nodes, and each helper gets a free core of its node.',
  seat: (job, wishes) => boundSeat(job, wishes, spareCore),
});

/** The paper's baseline. */
export const sameCore = definePlacement({
  name: 'same-core',
  summary: "Ranks are spread over the NUMA nodes, and each helper shares its rank's core.",
  seat: (job, wishes) => boundSeat(job, wishes, (_topology, _taken, own) => own),
});

/** Binding by default would put two jobs on the same cores, and all of a rank's workers on one. */
export const auto = definePlacement({
  name: 'auto',
  summary: 'Nothing is bound, unless --bind-to or --map-by asks for it. Then as numa.',
  seat: (job, wishes) =>
    wishes.bindTo || wishes.mapBy ? boundSeat(job, wishes, spareCore) : freeSeat(job, wishes),
});

/** Every placement of this package. A stack uses the last that it lists, unless another is named. */
export const placements: readonly Placement[] = [numa, sameCore, auto];
