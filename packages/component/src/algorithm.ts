import { defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { Layout } from './layout.ts';
import type { Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { CollectivePlan } from './plan/collective.ts';
import type { ElementType } from './plan/number-types.ts';
import type { After, StepOptions } from './plan/step.ts';
import type { Slice } from './plan/slice.ts';
import { add, roundDown, subtract } from './plan/value.ts';
import type { Value } from './plan/value.ts';

export const COLLECTIVES = [
  'barrier',
  'bcast',
  'reduce',
  'allreduce',
  'scan',
  'exscan',
  'reduceScatter',
  'gather',
  'allgather',
  'scatter',
  'alltoall',
  'neighborAllgather',
  'neighborAlltoall',
] as const;
export type Collective = (typeof COLLECTIVES)[number];

/** The operators of reductions. `user` is any from `defineOp`. */
export const OPERATOR_NAMES = [
  'sum',
  'prod',
  'min',
  'max',
  'land',
  'lor',
  'lxor',
  'band',
  'bor',
  'bxor',
  'minloc',
  'maxloc',
  'user',
] as const;
export type OperatorName = (typeof OPERATOR_NAMES)[number];

/** The facts about a call that are the same on every rank. Only these may decide between algorithms. */
export interface Problem {
  /** The number of ranks that take part. */
  readonly size: number;
  /**
   * The bytes of one rank's block, on average; of the whole array, for a broadcast, a reduction or
   * a scan. It is 0 for an all-to-all with counts and for a neighbourhood collective, where no rank
   * knows what the others send.
   */
  readonly blockBytes: number;
  /** False where the call gives counts. */
  readonly even: boolean;
  /** Whether a reduction's operands may be swapped. */
  readonly commutative: boolean;
  /** For a reduction or a scan. The other collectives move bytes, which ranks may hold in any type. */
  readonly element?: ElementType;
  /** For a reduction or a scan: the operator's name, or `user` for one from `defineOp`. */
  readonly operator?: OperatorName;
  /** How the ranks are spread over hosts, and the links between them. */
  readonly layout: Layout;
  /**
   * Whether the call does not block, and is left to progress threads that share their cores. The
   * work of a host's ranks then queues up there. See `helpersPerCore`.
   */
  readonly queuesOnHelpers?: boolean;
}

/** A rank that this one exchanges data with, and the index of that data's block in its buffer. */
export interface Neighbor {
  readonly rank: number;
  readonly block: number;
}

/**
 * One rank's edges in a topology. A rank may be listed several times, or be this one. The nth edge to
 * a destination is that rank's nth edge from this source.
 */
export interface Neighborhood {
  /** The edges on which this rank receives. */
  readonly sources: readonly Neighbor[];
  /** The edges on which this rank sends. */
  readonly destinations: readonly Neighbor[];
  /** How many blocks the output has. Those for `PROC_NULL` have no edge, and are left alone. */
  readonly sourceBlocks: number;
  /** How many blocks the input has, counting those for `PROC_NULL`. */
  readonly destinationBlocks: number;
}

/** One rank's view of a call. */
export interface Shape extends Problem {
  readonly rank: number;
  /** 0 for a collective that has none. */
  readonly root: number;
  /** The bytes that must stay together: an element, or one of the operator's groups. */
  readonly groupBytes: number;
  /** Whether one buffer is, or lies within, the other. */
  readonly inPlace: boolean;
  /** The cores of this host that placement has given to progress threads alone. */
  readonly communicationCores: number;
  /** The depth of a split tree, if the tuner or a hint has chosen it. See `Choice.split`. */
  readonly split?: number;
  /** Only a neighbourhood collective has any. */
  readonly neighbors?: Neighborhood;
}

/** Everything that one rank's plan depends on. */
export interface PlanRequest extends Shape {
  /** The world rank of each of the communicator's ranks. */
  readonly members: ArrayLike<number>;
  readonly inputBytes: number;
  readonly outputBytes: number;
  /** The bytes of each rank's block, where the call gives counts, even if this rank has no such buffer. */
  readonly inputBlocks?: readonly number[];
  /** The same as `inputBlocks`, for the output. */
  readonly outputBlocks?: readonly number[];
  /** Whether the input is from `mpi.alloc`. */
  readonly sharedInput?: boolean;
  /** Whether the output is from `mpi.alloc`. */
  readonly sharedOutput?: boolean;
  /** Whether this rank and a world rank can read each other's heap. Both give the same answer. */
  readonly maps: (member: number) => boolean;
}

/** A collective among some of the ranks, as a phase of another. */
export interface Delegation extends StepOptions {
  /** The ranks that take part, this one among them. The default is all. */
  readonly ranks?: readonly number[];
  /** One of `ranks`. The default is the first. */
  readonly root?: number;
  readonly input?: Slice;
  readonly output?: Slice;
  /** For a collective with blocks: the bytes of each rank's. All ranks pass the same, except in an all-to-all. */
  readonly blocks?: readonly Value[];
  /**
   * Whether it may be a split tree. Say so only for the first phase if its data goes up the tree,
   * and only for the last if it comes down: the leaves run in the starting call or in the wait.
   */
  readonly maySplit?: boolean;
}

/** What an algorithm builds from. A buffer that this rank does not have is empty. */
export interface Operands extends Shape {
  /** Read only. A broadcast has none: its array is the output, also at the root. */
  readonly input: Slice;
  /** Where the plan must leave this rank's result. */
  readonly output: Slice;
  readonly neighbors: Neighborhood;
  /** In a gather, an allgather, a scatter or a reduce-scatter: the bytes of any rank's block. */
  readonly blockOf: (rank: number) => Value;
  /** `blockOf` as a number. A plan that reads it, or `blockBytes`, serves calls of these exact lengths alone. */
  readonly bytesOf: (rank: number) => number;
  /** Adds the steps of the stack's cheapest algorithm for a phase, and returns what to wait on for all. */
  readonly delegate: (collective: Collective, phase: Delegation) => After;
}

/** The cost of a phase that is delegated, among all ranks by default. */
export type Estimate = (
  collective: Collective,
  blockBytes: number,
  ranks?: readonly number[],
) => number;

export interface AlgorithmModule {
  /** Whether it is right when input and output are in place. */
  readonly inPlace: boolean;
  /** See `AlgorithmDefinition.anyLength`. */
  readonly anyLength?: boolean;
  /** See `AlgorithmDefinition.ownLengthOnly`. */
  readonly ownLengthOnly?: boolean;
  /** See `AlgorithmDefinition.maxSplit`. */
  maxSplit?(problem: Problem): number;
  /** See `AlgorithmDefinition.tolerance`. */
  tolerance?(problem: Problem): number;
  /** In microseconds, or Infinity where the algorithm does not apply. */
  cost(problem: Problem, estimate: Estimate): number;
  build(plan: CollectivePlan, operands: Operands): void;
}

export interface NamedAlgorithm {
  readonly collective: Collective;
  readonly name: string;
  readonly module: AlgorithmModule;
}

export type Algorithm = Component<'coll', AlgorithmModule>;

export interface AlgorithmDefinition<Set extends ParameterSet> extends Omit<
  Description<Set>,
  'summary'
> {
  /** One sentence for `tsmpi info`. */
  readonly summary?: string;
  /** Whether it is right when input and output are in place. If not, it is given a copy. */
  readonly inPlace?: boolean;
  /**
   * Whether one plan can serve calls of many lengths. `build` then takes lengths as values, from
   * `Slice.bytes` and `blockOf`, and `cost` is piecewise linear in `blockBytes`. Without it, each new
   * length gets a plan of its own.
   */
  readonly anyLength?: boolean;
  /**
   * For a gather or a scatter: whether it applies to all lengths alike, and needs no length away from
   * the root but that of the rank's own block. Only the root is sure to know the others, so it
   * broadcasts them before any other algorithm runs.
   */
  readonly ownLengthOnly?: boolean;
  /** For an algorithm that reads `Shape.split`: the greatest depth that the tuner should try. */
  readonly maxSplit?: (problem: Problem) => number;
  /**
   * For a lossy algorithm: the greatest error of an element of the result, over the sum of the
   * magnitudes of its operands. Such an algorithm is used only where a call or a parameter names it.
   */
  readonly tolerance?: (problem: Problem) => number;
  /** In microseconds, or Infinity where it does not apply. The least cost is chosen. */
  cost(problem: Problem, link: Link, params: ParameterValues<Set>, estimate: Estimate): number;
  build(plan: CollectivePlan, operands: Operands, params: ParameterValues<Set>): void;
}

/** Makes an algorithm for a collective. Its one plan serves every form of the call. */
export function defineAlgorithm<const Set extends ParameterSet>(
  collective: Collective,
  definition: AlgorithmDefinition<Set>,
): Algorithm {
  const description = { summary: '', ...definition, scope: collective };
  return defineComponent('coll', description, (params): AlgorithmModule => ({
    inPlace: definition.inPlace ?? false,
    anyLength: definition.anyLength ?? false,
    ownLengthOnly: definition.ownLengthOnly ?? false,
    maxSplit: definition.maxSplit,
    tolerance: definition.tolerance,
    cost: (problem, estimate) => definition.cost(problem, problem.layout.link, params, estimate),
    build: (plan, operands) => definition.build(plan, operands, params),
  }));
}

/** The rank at `position` on a ring of `size`, in either direction. */
export function wrap(position: number, size: number): number;
export function wrap(position: Value, size: number): Value;
export function wrap(position: Value, size: number): Value {
  if (typeof position === 'number') return ((position % size) + size) % size;
  const remainder = (value: Value): Value => subtract(value, roundDown(value, size));
  return remainder(add(remainder(position), size));
}
