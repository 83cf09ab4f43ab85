/** The interface of a tuner, which finds the fastest way to run a persistent collective. */
import { defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';

/**
 * What advances a collective between its start and its wait: nothing, or a progress thread on a
 * spare or a shared core.
 */
export const PROGRESS_MODES = ['none', 'spare-core', 'shared-core'] as const;
export type ProgressMode = (typeof PROGRESS_MODES)[number];

export const WAITING_MODES = ['spin', 'sleep'] as const;
export type WaitingMode = (typeof WAITING_MODES)[number];

/** One way to run a collective. */
export interface Choice {
  /** The algorithm's name, as the option `algorithm` takes it. */
  readonly algorithm: string;
  /**
   * What advances the call between `start` and `wait`: nothing, or a progress thread on a spare
   * core or on the rank's cores.
   */
  readonly progress: ProgressMode;
  /** How the rank waits while there is no progress. */
  readonly waiting: WaitingMode;
  /** How the progress thread waits while there is no progress. */
  readonly helperWaiting: WaitingMode;
  /**
   * For a split tree: how many levels next to the leaves run on the ranks' own cores. By default the
   * algorithm decides.
   */
  readonly split?: number;
}

/**
 * What a program can tell the tuner. A field of `Choice` that is given here is fixed, and is not
 * tuned.
 */
export interface Hints extends Partial<Choice> {
  /** How often the collective will be started. The default is no limit. */
  readonly expectedCalls?: number;
  /**
   * How many calls the tuner times in one trial of a candidate. The default is the parameter
   * `coll_tuner_calls_per_trial`, or more if the calls are short.
   */
  readonly callsPerTrial?: number;
  /** Whether the order of a floating-point sum or product, or of your own operator, may change. */
  readonly reorder?: boolean;
  /** The threads with which this rank would compute if it had all its cores. */
  readonly threads?: number;
}

/** What is to be tuned. It is the same on all ranks. */
export interface TuningProblem {
  /**
   * The algorithms that may be used, cheapest first, with their predicted times in microseconds.
   * `maxSplit` is set for a split tree whose depth is worth tuning.
   */
  readonly algorithms: readonly {
    readonly name: string;
    readonly cost: number;
    readonly maxSplit?: number;
  }[];
  /** The progress modes that every rank supports. */
  readonly modes: readonly ProgressMode[];
  /** Whether progress comes from a thread, which can spin, and not from signals. */
  readonly helperSpins: boolean;
  /** The choice that is used without tuning. It respects the hints. */
  readonly usual: Choice;
  readonly hints: Hints;
}

/**
 * A search yields rounds. A round lists one choice for each of the next calls, and the search is
 * resumed with a time for each of them, in microseconds. Consecutive calls with the same choice are
 * a trial, and a call's time is what it adds to the slowest rank's total for its trial.
 *
 * The search returns the choice to use from then on. Every rank runs it, so it must depend on
 * nothing but these times.
 */
export type Search = Generator<readonly Choice[], Choice, readonly number[]>;

/** The key under which a result is saved. */
export interface TuningKey {
  /** The shape of the machine and of the job on it. */
  readonly machine: string;
  /**
   * Describes the collective, its size and its fixed settings, and numbers the requests that share
   * those.
   */
  readonly request: string;
}

export interface TunerModule {
  search(problem: TuningProblem): Search;
  /** `recall` and `remember` are called only on a communicator's rank 0. */
  recall(key: TuningKey): Choice | undefined;
  remember(key: TuningKey, choice: Choice): void;
}

export type Tuner = Component<'coll', TunerModule>;

export interface TunerDefinition<Set extends ParameterSet> extends Description<Set> {
  open(params: ParameterValues<Set>): TunerModule;
}

export function defineTuner<const Set extends ParameterSet>(
  definition: TunerDefinition<Set>,
): Tuner {
  return defineComponent('coll', definition, (params) => definition.open(params));
}

export function sameChoice(one: Choice, other: Choice): boolean {
  return (
    one.algorithm === other.algorithm &&
    one.progress === other.progress &&
    one.waiting === other.waiting &&
    one.helperWaiting === other.helperWaiting &&
    one.split === other.split
  );
}
