/** What a persistent collective asks of the component that tunes it. */
import { defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';

/** Who advances a collective between its start and its wait: nobody, or a helper on such a core. */
export const PROGRESS_MODES = ['none', 'spare-core', 'shared-core'] as const;
export type ProgressMode = (typeof PROGRESS_MODES)[number];

export const WAITING_MODES = ['spin', 'sleep'] as const;
export type WaitingMode = (typeof WAITING_MODES)[number];

/** One way to run a collective. */
export interface Choice {
  readonly algorithm: string;
  readonly progress: ProgressMode;
  /** What the rank does in a wait while nothing moves, and what the helper does. */
  readonly waiting: WaitingMode;
  readonly helperWaiting: WaitingMode;
}

/** What a program knows of a persistent collective. Any part of a `Choice` is fixed, and not tuned. */
export interface Hints extends Partial<Choice> {
  /** How often it will be started. The default is without end. */
  readonly expectedCalls?: number;
  readonly callsPerTrial?: number;
  /** Whether the order of a floating-point sum or product, or of your own operator, may change. */
  readonly reorder?: boolean;
  /** The threads with which this rank would compute if it had all its cores. */
  readonly threads?: number;
}

/** It is the same on all ranks. */
export interface TuningProblem {
  /** Those that may be used, from the cheapest, with their predicted microseconds. */
  readonly algorithms: readonly { readonly name: string; readonly cost: number }[];
  /** Those that every rank has. */
  readonly modes: readonly ProgressMode[];
  /** Whether the helper is a thread, which can spin. */
  readonly helperSpins: boolean;
  /** What runs if nothing is tuned. It follows the hints. */
  readonly usual: Choice;
  readonly hints: Hints;
}

/**
 * Yields rounds, each with the choice for so many calls in turn. For each it gets the slowest rank's
 * microseconds of every call. It returns what is used from then on. It runs on all ranks, so it must
 * depend on nothing else.
 */
export type Search = Generator<readonly Choice[], Choice, readonly number[]>;

/** What a result is kept under. */
export interface TuningKey {
  /** The shape of the machine and of the job on it. */
  readonly machine: string;
  readonly request: string;
}

export interface TunerModule {
  search(problem: TuningProblem): Search;
  /** These two are called on a communicator's rank 0 alone. */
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
    one.helperWaiting === other.helperWaiting
  );
}
