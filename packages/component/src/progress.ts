/**
 * A progress component chooses and configures one of the native mechanisms that advance transfers
 * while the rank is outside the library. Times are in microseconds, and may be Infinity.
 */
import { defineComponent } from './component.ts';
import type { Component, Description, Job, Threads } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { Seat } from './placement.ts';

export const SCHEDULING_POLICIES = ['default', 'fifo', 'round-robin'] as const;

/** The settings of a progress thread, which is started when it is first needed. */
export interface HelperThread {
  /**
   * One of `SCHEDULING_POLICIES`. If the process lacks the privilege for it, the default is used.
   */
  readonly scheduling: string;
  /** The processors to bind it to. If it is empty, they are the rank's. */
  readonly processors: readonly number[];
  /** How long it polls before it sleeps. */
  readonly spin: number;
}

/**
 * Limits on one progress pass in a signal handler, during which the rank's own code is interrupted.
 */
export interface TurnLimits {
  /** How long it may poll without making progress. */
  readonly linger: number;
  /** How long it may run in total. */
  readonly slice: number;
}

/** A progress thread advances the rank's plans while any of them has work for a processor. */
export interface HelperMechanism {
  readonly kind: 'helper';
  readonly thread: HelperThread;
  /** How long the rank must have been outside the library before this starts. */
  readonly delay: number;
  /**
   * Whenever the thread finds the rank inside the library, it doubles its delay, up to this limit.
   */
  readonly maxDelay: number;
  /** How long the thread polls the engine without making progress. */
  readonly linger: number;
}

/**
 * While a plan has work for a processor, a thread sleeps until a solicited event arrives, and then
 * signals the rank's thread, whose handler makes progress.
 */
export interface SignalMechanism extends TurnLimits {
  readonly kind: 'signal';
  readonly thread: HelperThread;
  /** How long the rank must have been outside the library before this starts. */
  readonly delay: number;
  /** Whether the completion of a read or a write also raises a signal. */
  readonly onCompletion: boolean;
}

/**
 * While a plan has work for a processor, a timer signals the rank's thread, whose handler makes
 * progress.
 */
export interface AlarmMechanism extends TurnLimits {
  readonly kind: 'alarm';
  /**
   * The delay before each progress pass. A new request restarts the list at its first delay, and a
   * pass that makes progress restarts it at the second. After the last delay the timer stops.
   */
  readonly delays: readonly number[];
}

/**
 * Work stealing: a rank that waits advances the pending requests of the other ranks in its process.
 */
export interface NeighborsMechanism {
  readonly kind: 'neighbors';
  readonly threads: Threads;
  /** The rank's NUMA node. Ranks on the same node are helped first. */
  readonly node: number;
}

export type Mechanism = HelperMechanism | SignalMechanism | AlarmMechanism | NeighborsMechanism;

/** The context from which a progress component chooses its mechanism. */
export interface Surroundings {
  readonly job: Job;
  readonly seat: Seat;
  /**
   * Measures how long one timer signal interrupts the rank's thread. Measuring takes a millisecond.
   */
  readonly signalCost: () => number;
}

export interface ProgressModule {
  /** Returns undefined if transfers are to advance only inside the rank's own calls. */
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
