import type {
  AlgorithmModule,
  Collective,
  Delegation,
  Estimate,
  Operands,
  Problem,
  Shape,
} from './algorithm.ts';
import { among } from './layout.ts';
import { BufferId } from './plan/codes.ts';
import { CollectivePlan } from './plan/collective.ts';
import type { After, CompiledPlan } from './plan/graph.ts';
import type { Slice } from './plan/slice.ts';

export interface NamedAlgorithm {
  readonly collective: Collective;
  readonly name: string;
  readonly module: AlgorithmModule;
}

export interface PricedAlgorithm extends NamedAlgorithm {
  readonly cost: number;
}

/** Everything that a plan depends on. */
export interface PlanRequest extends Shape {
  /** The world rank of each of the communicator's ranks. */
  readonly members: ArrayLike<number>;
  readonly inputBytes: number;
  readonly outputBytes: number;
  /** The bytes of each rank's block, where the call gives counts, even if this rank has no such buffer. */
  readonly inputBlocks?: readonly number[];
  readonly outputBlocks?: readonly number[];
  /** Whether the array is from `mpi.alloc`. */
  readonly sharedInput?: boolean;
  readonly sharedOutput?: boolean;
  /** Whether this rank and a world rank can read each other's heap. Both give the same answer. */
  readonly maps: (member: number) => boolean;
}

type Buffers = Pick<Operands, 'input' | 'output'> &
  Pick<PlanRequest, 'inputBlocks' | 'outputBlocks'>;

const DIVIDES_INPUT: readonly Collective[] = ['scatter', 'reduceScatter', 'alltoall'];
const DIVIDES_OUTPUT: readonly Collective[] = ['gather', 'allgather', 'alltoall'];

function mayOverlap(one: Slice, other: Slice, inPlace: boolean): boolean {
  if (one.length === 0 || other.length === 0) return false;
  if (one.memory.id === other.memory.id)
    return one.offset < other.offset + other.length && other.offset < one.offset + one.length;
  return inPlace && Math.max(one.memory.id, other.memory.id) <= BufferId.Output;
}

/** A set of algorithms: it chooses among them, and builds their plans. */
export class Repertoire {
  readonly #algorithms: readonly NamedAlgorithm[];
  readonly #preferred: Readonly<Partial<Record<Collective, string>>>;

  /** Of two with the same cost, the earlier is chosen. One that is `preferred` is chosen wherever it applies. */
  constructor(
    algorithms: readonly NamedAlgorithm[],
    preferred: Readonly<Partial<Record<Collective, string>>> = {},
  ) {
    this.#algorithms = algorithms;
    this.#preferred = preferred;
  }

  of(collective: Collective): NamedAlgorithm[] {
    return this.#algorithms.filter((algorithm) => algorithm.collective === collective);
  }

  /** Those that apply, from the cheapest. All ranks get the same answer. */
  ranked(collective: Collective, problem: Problem): PricedAlgorithm[] {
    const estimate: Estimate = (inner, blockBytes, ranks) => {
      const layout = ranks ? among(problem.layout, ranks) : problem.layout;
      return (
        this.pick(inner, { ...problem, size: layout.hostOf.length, blockBytes, layout })?.cost ??
        Infinity
      );
    };
    return this.of(collective)
      .map((algorithm) => ({ ...algorithm, cost: algorithm.module.cost(problem, estimate) }))
      .filter(({ cost }) => cost < Infinity)
      .sort((one, other) => one.cost - other.cost);
  }

  /** The one that is `wanted`, if that applies. Without such a wish, the preferred or else the cheapest. */
  pick(collective: Collective, problem: Problem, wanted?: string): PricedAlgorithm | undefined {
    const usable = this.ranked(collective, problem);
    const named = usable.find(({ name }) => name === (wanted ?? this.#preferred[collective]));
    return named ?? (wanted === undefined ? usable.at(0) : undefined);
  }

  plan({ collective, name, module }: NamedAlgorithm, request: PlanRequest): CompiledPlan {
    const { members, groupBytes, maps, inputBlocks, outputBlocks } = request;
    const plan = CollectivePlan.create(`coll/${collective}/${name}`, members, groupBytes, maps);
    const input = plan.buffer(BufferId.Input, 0, request.inputBytes, request.sharedInput ?? false);
    const output = plan.buffer(
      BufferId.Output,
      0,
      request.outputBytes,
      request.sharedOutput ?? false,
    );
    this.#build(plan, module, request, { input, output, inputBlocks, outputBlocks });
    return plan.compile();
  }

  #build(outer: CollectivePlan, module: AlgorithmModule, shape: Shape, buffers: Buffers): void {
    const { inputBlocks, outputBlocks } = buffers;
    const staged = shape.inPlace && !module.inPlace;
    const input = staged ? outer.scratch(buffers.input.length) : buffers.input;
    outer.phase(undefined, staged ? outer.copy(buffers.input, input) : undefined, (plan) => {
      const operands: Operands = {
        ...shape,
        inPlace: shape.inPlace && !staged,
        input: input.divided(inputBlocks ?? shape.size),
        output: buffers.output.divided(outputBlocks ?? shape.size),
        bytesOf: (rank) => (inputBlocks ?? outputBlocks)?.[rank] ?? shape.blockBytes,
        delegate: (collective, phase) => this.#delegate(plan, operands, collective, phase),
      };
      module.build(plan, operands);
    });
  }

  #delegate(outer: CollectivePlan, whole: Shape, collective: Collective, phase: Delegation): After {
    const { ranks, blocks, after, input = outer.scratch(0), output = outer.scratch(0) } = phase;
    const layout = ranks ? among(whole.layout, ranks) : whole.layout;
    const size = layout.hostOf.length;
    const [rank, root] = [whole.rank, phase.root ?? ranks?.[0] ?? 0].map(
      (outerRank) => ranks?.indexOf(outerRank) ?? outerRank,
    );
    if (rank < 0 || root < 0)
      outer.reject(`it delegates a ${collective} to ranks without its own, or the root`);
    const [dividesInput, dividesOutput] = [DIVIDES_INPUT, DIVIDES_OUTPUT].map((list) =>
      list.includes(collective),
    );
    if ((dividesInput || dividesOutput) && blocks?.length !== size)
      outer.reject(`it delegates a ${collective} without the bytes of each rank's block`);

    const uneven =
      collective === 'alltoall' || (blocks?.some((bytes) => bytes !== blocks[0]) ?? false);
    const total = blocks?.reduce((sum, bytes) => sum + bytes, 0);
    const blockBytes =
      total === undefined ? (collective === 'bcast' ? output : input).length : total / size;
    const shape: Shape = {
      ...whole,
      size,
      rank,
      root,
      layout,
      blockBytes: collective === 'alltoall' ? 0 : blockBytes,
      even: !uneven,
      inPlace: mayOverlap(input, output, whole.inPlace),
      // Another phase may lie between a split tree and the call that should run its leaves.
      communicationCores: 0,
    };
    const { module } =
      this.pick(collective, shape) ??
      outer.reject(`it delegates a ${collective}, for which the stack has no algorithm`);
    const [inputBlocks, outputBlocks] = [dividesInput, dividesOutput].map((divides) =>
      divides ? blocks : undefined,
    );
    return outer.phase(ranks, after, (plan) =>
      this.#build(plan, module, shape, { input, output, inputBlocks, outputBlocks }),
    );
  }
}
