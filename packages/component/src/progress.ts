/**
 * A progress component decides which native mechanism advances transfers while the rank is outside
 * the library, and when. Times are in microseconds. They may be Infinity, except in an expression.
 */
import { defineComponent } from './component.ts';
import type { Component, Description, Job, Threads } from './component.ts';
import type { Decision } from './decision.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { Seat } from './placement.ts';
import type { Value } from './plan/value.ts';

export const SCHEDULING_POLICIES = ['default', 'fifo', 'round-robin'] as const;

/** What a mechanism's `when` and `delay` can depend on. */
export interface ProgressState {
  /** The total length of the program's pending sends, receives and collectives. */
  readonly pendingBytes: Value;
  /** How long the rank has been outside the library. */
  readonly timeAway: Value;
  /** The progress passes since the rank last started a request. */
  readonly passes: Value;
  /** How many of the latest of those have moved nothing. */
  readonly idlePasses: Value;
  /** The delay that led to this mechanism's last pass or miss. */
  readonly lastDelay: Value;
  /** How often in a row its thread has woken to find the rank back, or not away for long enough. */
  readonly misses: Value;
  /** After a miss: the rank's longest time away since the last delay began. */
  readonly longestAway: Value;
}

export interface Selectable {
  /**
   * The mechanism is used only while this is not 0, and no earlier one in the list applies. It is
   * computed when the rank leaves the library, and after each progress pass.
   */
  readonly when?: Decision<ProgressState>;
}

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
export interface HelperMechanism extends Selectable {
  readonly kind: 'helper';
  readonly thread: HelperThread;
  /** How long the rank must have been away before the thread takes over. It is computed at each wake-up too. */
  readonly delay: number | Decision<ProgressState>;
  /** With a plain number for `delay`: each miss doubles the delay, up to this limit. */
  readonly maxDelay?: number;
  /** How long the thread polls the engine without making progress. */
  readonly linger: number;
}

/**
 * While a plan has work for a processor, a thread sleeps until a solicited event arrives, and then
 * signals the rank's thread, whose handler makes progress.
 */
export interface SignalMechanism extends TurnLimits, Selectable {
  readonly kind: 'signal';
  readonly thread: HelperThread;
  /** How long the rank must have been away before it is signalled. */
  readonly delay: number | Decision<ProgressState>;
  /** Whether the completion of a read or a write also raises a signal. */
  readonly onCompletion: boolean;
}

/**
 * While a plan has work for a processor, a timer signals the rank's thread, whose handler makes
 * progress.
 */
export interface AlarmMechanism extends TurnLimits, Selectable {
  readonly kind: 'alarm';
  /** The time until the next progress pass. Between two passes it is at least 10 µs. */
  readonly delay?: number | Decision<ProgressState>;
  /**
   * In place of `delay`: the delay before each progress pass. A new request restarts the list at its first delay, and a
   * pass that makes progress restarts it at the second. After the last delay the timer stops.
   */
  readonly delays?: readonly number[];
}

/**
 * Work stealing: a rank that waits advances the pending requests of the other ranks in its process.
 * It cannot be combined with another mechanism.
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
  /** The processors that the placement has given to this rank and to its progress thread. */
  readonly seat: Seat;
  /**
   * Measures how long one timer signal interrupts the rank's thread. Measuring takes a millisecond.
   */
  readonly signalCost: () => number;
}

export interface ProgressModule {
  /**
   * Returns one mechanism, or several of which the first that applies is used. Without any, transfers
   * advance only inside the rank's own calls.
   */
  mechanism(surroundings: Surroundings): Mechanism | readonly Mechanism[] | undefined;
}

export type Progress = Component<'progress', ProgressModule>;

export interface ProgressDefinition<Set extends ParameterSet> extends Description<Set> {
  mechanism(
    params: ParameterValues<Set>,
    surroundings: Surroundings,
  ): Mechanism | readonly Mechanism[] | undefined;
}

export function defineProgress<const Set extends ParameterSet>(
  definition: ProgressDefinition<Set>,
): Progress {
  return defineComponent('progress', definition, (params): ProgressModule => ({
    mechanism: (surroundings) => definition.mechanism(params, surroundings),
  }));
}
