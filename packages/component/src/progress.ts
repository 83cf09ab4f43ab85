/**
 * A progress engine is a policy over one of the native engine's mechanisms. A mechanism works only
 * while the rank is outside the library. Times are in microseconds, and may be Infinity.
 */
import { defineComponent } from './component.ts';
import type { Component, Description, Job, Threads } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { Seat } from './placement.ts';

export const SCHEDULING_POLICIES = ['default', 'fifo', 'round-robin'] as const;

/** A thread that starts when it is first needed. */
export interface HelperThread {
  /** One of `SCHEDULING_POLICIES`. Without the privilege for it, the default stays. */
  readonly scheduling: string;
  /** Empty means the rank's. */
  readonly processors: readonly number[];
  /** How long it polls before it sleeps. */
  readonly spin: number;
}

/** How long a signal's handler keeps the rank's thread. */
export interface TurnLimits {
  /** With nothing moving. */
  readonly linger: number;
  /** In all. */
  readonly slice: number;
}

/** A thread advances the rank's plans while one needs a processor. */
export interface HelperMechanism {
  readonly kind: 'helper';
  readonly thread: HelperThread;
  /** How long the rank must have been away. */
  readonly delay: number;
  /** Each look that finds the rank back doubles the time to the next, up to this. */
  readonly maxDelay: number;
  /** How long it polls the engine with nothing moving. */
  readonly linger: number;
}

/** A thread sleeps on solicited events while a plan needs a processor, and signals the rank's. */
export interface SignalMechanism extends TurnLimits {
  readonly kind: 'signal';
  readonly thread: HelperThread;
  /** How long the rank must have been away. */
  readonly delay: number;
  /** Whether the end of a read or a write signals too. */
  readonly onCompletion: boolean;
}

/** A timer signals the rank's thread while a plan needs a processor. */
export interface AlarmMechanism extends TurnLimits {
  readonly kind: 'alarm';
  /**
   * The time before each turn. A new request starts again from the first, and a turn that moves
   * something from the second. After the last there are no more.
   */
  readonly delays: readonly number[];
}

/** The process's waiting ranks advance this one while it has any request pending, and it them. */
export interface NeighborsMechanism {
  readonly kind: 'neighbors';
  readonly threads: Threads;
  /** Neighbours with the same number are helped first. */
  readonly node: number;
}

export type Mechanism = HelperMechanism | SignalMechanism | AlarmMechanism | NeighborsMechanism;

/** What a progress engine decides by. */
export interface Surroundings {
  readonly job: Job;
  readonly seat: Seat;
  /** Measures what one timer signal takes from the rank's thread. That takes a millisecond. */
  readonly signalCost: () => number;
}

export interface ProgressModule {
  /** Undefined leaves all progress to the rank's calls. */
  mechanism(surroundings: Surroundings): Mechanism | undefined;
}

export type Progress = Component<'progress', ProgressModule>;

export interface ProgressDefinition<Set extends ParameterSet> extends Description<Set> {
  mechanism(params: ParameterValues<Set>, surroundings: Surroundings): Mechanism | undefined;
}

export function defineProgress<const Set extends ParameterSet>(
  definition: ProgressDefinition<Set>,
): Progress {
  return defineComponent('progress', definition, (params): ProgressModule => ({
    mechanism: (surroundings) => definition.mechanism(params, surroundings),
  }));
}
