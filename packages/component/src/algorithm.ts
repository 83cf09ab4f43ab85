import { defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { Layout } from './layout.ts';
import type { Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import type { CollectivePlan } from './plan/collective.ts';
import type { After, StepOptions } from './plan/graph.ts';
import type { Slice } from './plan/slice.ts';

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
] as const;
export type Collective = (typeof COLLECTIVES)[number];

/** What every rank knows alike about a call. Only this may decide between algorithms. */
export interface Problem {
  readonly size: number;
  /**
   * The bytes of one rank's block, on average; of the whole array, for a broadcast, a reduction or
   * a scan. It is 0 for an all-to-all with counts, where no rank knows what the others send.
   */
  readonly blockBytes: number;
  /** False where the call gives counts. */
  readonly even: boolean;
  readonly commutative: boolean;
  readonly layout: Layout;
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
  /** The cores of this host that placement has given to helper threads alone. */
  readonly communicationCores: number;
}

/** A collective among some of the ranks, as a phase of another. */
export interface Delegation extends StepOptions {
  /** They include this rank. The default is all. */
  readonly ranks?: readonly number[];
  /** One of them. The default is the first. */
  readonly root?: number;
  readonly input?: Slice;
  readonly output?: Slice;
  /** For a collective with blocks: the bytes of each one's. All of them pass the same, except in an all-to-all. */
  readonly blocks?: readonly number[];
}

/** What an algorithm builds from. A buffer that this rank does not have is empty. */
export interface Operands extends Shape {
  /** Read only. A broadcast has none: its array is the output, also at the root. */
  readonly input: Slice;
  readonly output: Slice;
  /** In a gather, an allgather, a scatter or a reduce-scatter: the bytes of any rank's block. */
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
  /** In microseconds, or Infinity where the algorithm does not apply. */
  cost(problem: Problem, estimate: Estimate): number;
  build(plan: CollectivePlan, operands: Operands): void;
}

export type Algorithm = Component<'coll', AlgorithmModule>;

export interface AlgorithmDefinition<Set extends ParameterSet> extends Omit<
  Description<Set>,
  'summary'
> {
  readonly summary?: string;
  /** Whether it is right when input and output are in place. If not, it is given a copy. */
  readonly inPlace?: boolean;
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
    cost: (problem, estimate) => definition.cost(problem, problem.layout.link, params, estimate),
    build: (plan, operands) => definition.build(plan, operands, params),
  }));
}

/** The rank at `position` on a ring of `size`, in either direction. */
export function wrap(position: number, size: number): number {
  return ((position % size) + size) % size;
}
