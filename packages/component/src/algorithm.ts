import { componentId, defineComponent } from './component.ts';
import type { Component, Description } from './component.ts';
import type { Link } from './link.ts';
import type { ParameterSet, ParameterValues } from './parameters.ts';
import { BufferId } from './plan/codes.ts';
import { CollectivePlan } from './plan/collective.ts';
import type { CompiledPlan } from './plan/graph.ts';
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
  readonly commutative: boolean;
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
}

/** What an algorithm builds from. A buffer that this rank does not have is empty. */
export interface Operands extends Shape {
  /** Read only. A broadcast has none: its array is the output, also at the root. */
  readonly input: Slice;
  readonly output: Slice;
}

/** Everything that a plan depends on. */
export interface PlanRequest extends Shape {
  /** The world rank of each of the communicator's ranks. */
  readonly members: ArrayLike<number>;
  readonly inputBytes: number;
  readonly outputBytes: number;
  /** The bytes of each rank's block, where the call gives counts. */
  readonly inputBlocks?: readonly number[];
  readonly outputBlocks?: readonly number[];
}

export interface AlgorithmModule {
  /** In microseconds, or Infinity where the algorithm does not apply. */
  cost(problem: Problem, link: Link): number;
  plan(request: PlanRequest): CompiledPlan;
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
  cost(problem: Problem, link: Link, params: ParameterValues<Set>): number;
  build(plan: CollectivePlan, operands: Operands, params: ParameterValues<Set>): void;
}

/** Makes an algorithm for a collective. Its one plan serves every form of the call. */
export function defineAlgorithm<const Set extends ParameterSet>(
  collective: Collective,
  definition: AlgorithmDefinition<Set>,
): Algorithm {
  const description = { summary: '', ...definition, scope: collective };
  const id = componentId({ ...description, framework: 'coll' });

  return defineComponent('coll', description, (params): AlgorithmModule => ({
    cost: (problem, link) => definition.cost(problem, link, params),
    plan(request) {
      const plan = new CollectivePlan(id, request.members, request.groupBytes);
      let input = plan.whole(BufferId.Input, request.inputBytes, request.inputBlocks);
      const output = plan.whole(BufferId.Output, request.outputBytes, request.outputBlocks);
      const staged = request.inPlace && !definition.inPlace;
      if (staged) input = plan.stage(input, request.inputBlocks);
      const inPlace = request.inPlace && !staged;
      definition.build(plan, { ...request, inPlace, input, output }, params);
      return plan.compile();
    },
  }));
}

/** The rank at `position` on a ring of `size`, in either direction. */
export function wrap(position: number, size: number): number {
  return ((position % size) + size) % size;
}
