/** What a component gets that lets blocking collectives return before they have ended. */
import type { Problem } from './algorithm.ts';
import { defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { CollectivePlan } from './plan/collective.ts';
import type { Slice } from './plan/slice.ts';

export const TRANSPARENT_COLLECTIVES = ['alltoall', 'allgather', 'bcast'] as const;
export type TransparentCollective = (typeof TRANSPARENT_COLLECTIVES)[number];

/** How one call is run. It returns once its plan has handed back all that is not guarded. */
export interface Arrangement {
  /** Calls of one shape with the same key have the same plan. */
  readonly key: string;
  /** A broadcast's array is the input at its root, and the output elsewhere. */
  build(plan: CollectivePlan, input: Slice, output: Slice): void;
  /** Without this, it returns only when it has ended. */
  readonly guards?: { readonly input: boolean };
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
  /** False on an attached thread, and while another request may need JavaScript. */
  readonly mayGuard: boolean;
  /** The hint: the parts of the result, in the order in which they will be used. */
  readonly order: readonly number[] | undefined;
  /** How many such calls any of the rank's threads have made on the communicator. */
  readonly turn: number;
  /** Where in the program it is made. */
  site(): string;
  /** Starts an allgather on the communicator, and gives what waits for it. */
  share(values: Int32Array): () => Int32Array;
  /** Whether any rank says yes, or undefined if not all have voted in time. All vote, or none. */
  vote(yes: boolean, mostMs: number): boolean | undefined;
  run(arrangement: Arrangement): void;
  /** After a run without guards. `onEnd` gets each part's place in the order of first use from 1, or 0. */
  trace(partBytes: readonly number[], onEnd: (places: readonly number[]) => void): void;
}

export interface TransparentModule {
  /** It must give all ranks the same answer. The others go to the stack's algorithms. */
  takes(collective: TransparentCollective, problem: Problem): boolean;
  /**
   * Gives what runs the calls that one thread makes on one communicator. That may yet leave one to the
   * algorithms, by returning false on all ranks.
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
