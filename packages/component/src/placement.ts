import { defineComponent } from './component.ts';
import type { Component, Description, Job } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';

const OBJECTS = 'hwthread|core|numa|socket|package';
const COUNT = '[1-9]\\d{0,3}';
const MODIFIERS = `pe=${COUNT}|oversubscribe|hwtcpus`;
/** Cores as a rankfile gives them: `0-3,6`, or with a socket, `1:0-2` or `1:*`. */
const CORES = '(\\d{1,4}:)?(\\*|\\d{1,4}(-\\d{1,4})?(,\\d{1,4}(-\\d{1,4})?)*)';

function areCores(text: string): boolean {
  return (
    new RegExp(`^${CORES}$`).test(text) &&
    [...text.matchAll(/(\d+)-(\d+)/g)].every(([, first, last]) => Number(first) <= Number(last))
  );
}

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
      new RegExp(`^((ppr:${COUNT}:(${OBJECTS})|slot|${OBJECTS})([:,](${MODIFIERS}))*)?$`, 'i').test(
        text,
      )
        ? undefined
        : `must be slot, hwthread, core, numa or socket, perhaps as in "numa:PE=2" or "ppr:2:socket", not "${text}".`,
    help: 'What ranks are dealt out over: hwthread, core, numa or socket. Empty spreads them evenly.',
  },
  rankBy: {
    type: 'string',
    default: '',
    check: (text) =>
      new RegExp(`^(slot|${OBJECTS})?$`, 'i').test(text)
        ? undefined
        : `must be slot, hwthread, core, numa or socket, not "${text}".`,
    help: "How a host's ranks are numbered: in the order of the cores, or round-robin over numa or socket.",
  },
  cores: {
    type: 'string',
    default: '',
    check: (text) =>
      text === '' || text.split(/[ ;]/).every(areCores)
        ? undefined
        : `must give cores such as 0-3, or a socket and its cores such as 1:0,2, not "${text}".`,
    help: 'What --rankfile sets: the cores of each rank, as in "0-1 1:0,2".',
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

/** The values of `placementParameters`. A caller may leave out `rankBy` and `cores`. */
export type PlacementWishes = Omit<
  ParameterValues<typeof placementParameters>,
  'rankBy' | 'cores'
> & { readonly rankBy?: string; readonly cores?: string };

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
