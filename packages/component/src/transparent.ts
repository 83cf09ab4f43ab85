/**
 * The interface for transparent overlap: a blocking collective returns early, and page guards
 * protect the parts of its arrays that are still in use.
 */
import type { Problem } from './algorithm.ts';
import { defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { CollectivePlan } from './plan/collective.ts';
import type { Slice } from './plan/slice.ts';

export const TRANSPARENT_COLLECTIVES = ['alltoall', 'allgather', 'bcast'] as const;
export type TransparentCollective = (typeof TRANSPARENT_COLLECTIVES)[number];

/** What returning early has done for one call. */
export interface EarlyReturn {
  /** How long the program ran, without waiting at a guard, before the collective completed. */
  readonly hiddenMs: number;
  /** The time spent on protecting and unprotecting pages. */
  readonly costMs: number;
}

/**
 * How one call is run. The call returns once its plan has handed back all memory that is not
 * guarded.
 */
export interface Arrangement {
  /**
   * Identifies the plan in the cache: calls with the same shape and the same key must build the
   * same plan.
   */
  readonly key: string;
  /** A broadcast's array is the input at its root, and the output elsewhere. */
  build(plan: CollectivePlan, input: Slice, output: Slice): void;
  /**
   * Guards the output, and the input too if `input` is set. Without it, the call blocks until it is
   * complete. `onEnd` is called once the rank has noticed that the collective has completed.
   */
  readonly guards?: { readonly input: boolean; readonly onEnd?: (result: EarlyReturn) => void };
}

/** One rank's view of a blocking call. */
export interface BlockingCall extends Problem {
  readonly collective: TransparentCollective;
  readonly rank: number;
  readonly root: number;
  readonly inputBytes: number;
  readonly outputBytes: number;
  /** The bytes of each rank's block of the output, where the call gives counts. */
  readonly outputBlocks: readonly number[] | undefined;
  /** Whether the input is a copy that the program cannot see. */
  readonly ownsInput: boolean;
  /**
   * Whether pages may be guarded. It is false on an attached thread, and while another request may
   * need JavaScript to complete.
   */
  readonly mayGuard: boolean;
  /**
   * The caller's hint: the parts of the result, in the order in which the program will access them.
   */
  readonly order: readonly number[] | undefined;
  /**
   * The call's sequence number: how many such calls the rank's threads have made on the
   * communicator.
   */
  readonly turn: number;
  /** The call site in the program. */
  site(): string;
  /** Starts an allgather on the communicator, and returns a function that waits for its result. */
  share(values: Int32Array): () => Int32Array;
  /**
   * Returns whether any rank votes yes, or undefined if some have not voted within `timeoutMs`.
   * Either all ranks call it, or none.
   */
  vote(yes: boolean, timeoutMs: number): boolean | undefined;
  /**
   * Leaves the blocking calls among the communicator's next 1,024 collectives to the algorithms, at
   * no cost. Pauses that follow each other grow to 16,384. Either all ranks call it, or none.
   */
  pause(): void;
  run(arrangement: Arrangement): void;
  /**
   * Records the order in which the program first accesses the parts of the result. Call it after a
   * run without guards. `onEnd` gets each part's position in that order, from 1, or 0 for a part
   * that was not accessed.
   */
  trace(partBytes: readonly number[], onEnd: (places: readonly number[]) => void): void;
}

export interface TransparentModule {
  /** If it is set, `takes` is not asked about a call without counts whose result is shorter. */
  readonly minBytes?: number;
  /**
   * Whether the component handles such calls. Others go to the stack's algorithms. All ranks must
   * get the same answer.
   */
  takes(collective: TransparentCollective, problem: Problem): boolean;
  /**
   * Returns the handler for the calls that one thread makes on one communicator. The handler can
   * still leave a call to the algorithms, by returning false on all ranks.
   */
  attend(): (call: BlockingCall) => boolean;
}

export type Transparent = Component<'transparent', TransparentModule>;

export interface TransparentDefinition<Set extends ParameterSet> extends Description<Set> {
  open(params: ParameterValues<Set>): TransparentModule;
}

export function defineTransparent<const Set extends ParameterSet>(
  definition: TransparentDefinition<Set>,
): Transparent {
  return defineComponent('transparent', definition, (params) => definition.open(params));
}
