import { defineComponent } from './component.ts';
import type { Component, Description, Job } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';

const OBJECTS = 'hwthread|core|numa|socket|package';

/** The parameters that every placement component gets. Their full names start with `placement_`. */
export const placementParameters = {
  bindTo: {
    type: 'string',
    default: '',
    check: (text) =>
      new RegExp(`^((none|${OBJECTS})(:overload-allowed)?)?$`, 'i').test(text)
        ? undefined
        : `must be none, hwthread, core, numa or socket, not "${text}".`,
    help: 'What each rank is confined to: none, hwthread, core, numa or socket.',
  },
  mapBy: {
    type: 'string',
    default: '',
    check: (text) =>
      new RegExp(`^((slot|${OBJECTS})(:pe=[1-9]\\d{0,3}|:oversubscribe)*)?$`, 'i').test(text)
        ? undefined
        : `must be slot, hwthread, core, numa or socket, perhaps with cores for each rank as in "numa:PE=2", not "${text}".`,
    help: 'What ranks are dealt out over: hwthread, core, numa or socket. Empty spreads them evenly.',
  },
  report: {
    type: 'boolean',
    default: false,
    help: 'Each rank prints where it is bound.',
  },
  topology: {
    type: 'string',
    default: '/sys/devices/system',
    help: "The folder that describes the machine's processors and NUMA nodes.",
  },
} as const satisfies ParameterSet;

export type PlacementWishes = ParameterValues<typeof placementParameters>;

/** One rank's CPU binding. */
export interface Seat {
  /** The processors to bind the rank to. If it is empty, the rank's affinity is not changed. */
  readonly processors: readonly number[];
  /** The processors to bind its progress thread to. If it is empty, they are the rank's. */
  readonly helperProcessors: readonly number[];
  /** How many of the host's cores are reserved for progress threads. */
  readonly communicationCores: number;
  /** The rank's NUMA node. */
  node(): number;
  /** Describes the binding, in words that follow "rank 3" in a sentence. */
  describe(): string;
}

export interface PlacementModule {
  /** Chooses this rank's binding. Its processors must be among `job.processors.allowed`. */
  seat(job: Job, wishes: PlacementWishes): Seat;
}

export type Placement = Component<'placement', PlacementModule>;

export interface PlacementDefinition<Set extends ParameterSet> extends Description<Set> {
  seat(job: Job, wishes: PlacementWishes, params: ParameterValues<Set>): Seat;
}

export function definePlacement<const Set extends ParameterSet>(
  definition: PlacementDefinition<Set>,
): Placement {
  return defineComponent('placement', definition, (params): PlacementModule => ({
    seat: (job, wishes) => definition.seat(job, wishes, params),
  }));
}
