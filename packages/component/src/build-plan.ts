/** Calls an algorithm's `build`, and those of the algorithms that it delegates phases to. */
import type {
  AlgorithmModule,
  Collective,
  Delegation,
  NamedAlgorithm,
  Neighborhood,
  Operands,
  PlanRequest,
  Problem,
  Shape,
} from './algorithm.ts';
import { among } from './layout.ts';
import { argumentsOf } from './plan/arguments.ts';
import type { Arguments } from './plan/arguments.ts';
import { equalBlocks, listedBlocks } from './plan/blocks.ts';
import type { Blocks } from './plan/blocks.ts';
import { BufferId, PlanArgument } from './plan/codes.ts';
import { CollectivePlan } from './plan/collective.ts';
import { buildFor } from './plan/graph.ts';
import type { CompiledPlan } from './plan/graph.ts';
import type { After } from './plan/step.ts';
import type { Slice } from './plan/slice.ts';
import { add, divide, max, min, subtract } from './plan/value.ts';
import type { Value } from './plan/value.ts';

/** Picks the algorithm of a delegated phase, whose `blockBytes` are `totalBytes / blockCount`. */
export type ChoosePhase = (
  collective: Collective,
  problem: Problem,
  totalBytes: Value,
  blockCount: number,
) => AlgorithmModule | undefined;

/** The two buffers of a call or of a phase, each divided into its blocks. */
interface Buffers {
  readonly input: Slice;
  readonly output: Slice;
  readonly inputBlocks: Blocks | number;
  readonly outputBlocks: Blocks | number;
  readonly bytesOf: (rank: number) => Value;
}

const DIVIDES_INPUT: readonly Collective[] = ['scatter', 'reduceScatter', 'alltoall'];
const DIVIDES_OUTPUT: readonly Collective[] = ['gather', 'allgather', 'alltoall'];

const NO_NEIGHBORS: Neighborhood = {
  sources: [],
  destinations: [],
  sourceBlocks: 0,
  destinationBlocks: 0,
};

/** For a neighbourhood collective, whose buffers have a block for each neighbour. */
function neighborBuffers(plan: CollectivePlan, request: PlanRequest): Buffers {
  const { sourceBlocks, destinationBlocks } = request.neighbors ?? NO_NEIGHBORS;
  const values = argumentsOf(request);
  const argument = (index: number): Value =>
    plan.arguments.count > 0 ? plan.arguments.at(index) : values[index];
  const [inputBytes, outputBytes] = [PlanArgument.InputBytes, PlanArgument.OutputBytes].map(
    argument,
  );
  const blocksOf = (
    bytes: Value,
    count: number,
    counts: readonly number[] | undefined,
    first: number,
  ): Blocks => {
    if (!counts) return equalBlocks(count, divide(bytes, Math.max(count, 1)));
    const [lengths, offsets] = [first, first + 1].map((at) =>
      counts.map((_, block) => argument(at + 2 * block)),
    );
    return listedBlocks(lengths, offsets);
  };
  const { inputBlocks, outputBlocks, sharedInput = false, sharedOutput = false } = request;
  const afterInput = PlanArgument.Blocks + 2 * (inputBlocks?.length ?? 0);
  return {
    input: plan.buffer(BufferId.Input, 0, inputBytes, sharedInput),
    output: plan.buffer(BufferId.Output, 0, outputBytes, sharedOutput),
    inputBlocks: blocksOf(inputBytes, destinationBlocks, inputBlocks, PlanArgument.Blocks),
    outputBlocks: blocksOf(outputBytes, sourceBlocks, outputBlocks, afterInput),
    bytesOf: () => 0,
  };
}

/** For a plan that takes no arguments. */
function constantBuffers(plan: CollectivePlan, request: PlanRequest): Buffers {
  const { size, inputBlocks, outputBlocks, sharedInput = false, sharedOutput = false } = request;
  return {
    input: plan.buffer(BufferId.Input, 0, request.inputBytes, sharedInput),
    output: plan.buffer(BufferId.Output, 0, request.outputBytes, sharedOutput),
    inputBlocks: inputBlocks ? listedBlocks(inputBlocks) : size,
    outputBlocks: outputBlocks ? listedBlocks(outputBlocks) : size,
    bytesOf: (rank) => (inputBlocks ?? outputBlocks)?.[rank] ?? request.blockBytes,
  };
}

/** The length of this rank's own block, or of the whole array where the collective has no blocks. */
function ownBytes(collective: Collective, size: number, planArguments: Arguments): Value {
  if (collective === 'barrier') return 0;
  if (collective === 'alltoall') return divide(planArguments.at(PlanArgument.InputBytes), size);
  const isOutput = collective === 'bcast' || DIVIDES_INPUT.includes(collective);
  return planArguments.at(isOutput ? PlanArgument.OutputBytes : PlanArgument.InputBytes);
}

/** For a plan that takes its lengths as arguments. */
function variableBuffers(
  plan: CollectivePlan,
  collective: Collective,
  request: PlanRequest,
): Buffers {
  const { rank, root, size, sharedInput = false, sharedOutput = false } = request;
  const counted = (request.inputBlocks ?? request.outputBlocks) !== undefined;
  const countOf = (owner: number): Value => plan.arguments.at(PlanArgument.Blocks + 2 * owner);
  const own = counted ? countOf(rank) : ownBytes(collective, size, plan.arguments);
  let next: number = PlanArgument.Blocks;
  const describe = (
    exists: boolean,
    divides: boolean,
    counts: readonly number[] | undefined,
    length: number,
  ): [Value, Blocks | number] => {
    const bytes = !exists ? 0 : divides ? plan.arguments.at(length) : own;
    if (!counts) return [bytes, exists && divides ? equalBlocks(size, own) : size];
    const first = (next += 2 * size) - 2 * size;
    const [lengths, offsets] = [first, first + 1].map((at) =>
      counts.map((_, owner): Value => plan.arguments.at(at + 2 * owner)),
    );
    // In an all-to-all too, what a rank sends itself is what it receives.
    return [bytes, listedBlocks(lengths.with(rank, own), offsets)];
  };
  const [inputBytes, inputBlocks] = describe(
    collective === 'scatter' ? rank === root : collective !== 'bcast',
    DIVIDES_INPUT.includes(collective),
    request.inputBlocks,
    PlanArgument.InputBytes,
  );
  const onlyRoot = collective === 'reduce' || collective === 'gather';
  const [outputBytes, outputBlocks] = describe(
    onlyRoot ? rank === root : collective !== 'exscan' || rank > 0,
    DIVIDES_OUTPUT.includes(collective),
    request.outputBlocks,
    PlanArgument.OutputBytes,
  );
  return {
    input: plan.buffer(BufferId.Input, 0, inputBytes, sharedInput),
    output: plan.buffer(BufferId.Output, 0, outputBytes, sharedOutput),
    inputBlocks,
    outputBlocks,
    bytesOf: (owner) => (counted ? countOf(owner) : own),
  };
}

function mayOverlap(plan: CollectivePlan, one: Slice, other: Slice, inPlace: boolean): boolean {
  if (one.bytes === 0 || other.bytes === 0) return false;
  if (one.memory !== other.memory)
    return inPlace && Math.max(one.memory.id, other.memory.id) <= BufferId.Output;
  const end = min(add(one.offset, one.bytes), add(other.offset, other.bytes));
  return plan.arguments.isPositive(subtract(end, max(one.offset, other.offset)));
}

function differ(plan: CollectivePlan, blocks: readonly Value[]): boolean {
  if (blocks.every((bytes) => plan.arguments.areSame(bytes, blocks[0]))) return false;
  const [longest, shortest] = [max, min].map((pick) => blocks.reduce((x, y) => pick(x, y)));
  return plan.arguments.isPositive(subtract(longest, shortest));
}

function delegate(
  outer: CollectivePlan,
  whole: Shape,
  collective: Collective,
  phase: Delegation,
  choose: ChoosePhase,
): After {
  outer.arguments.requireUnrolled();
  const { ranks, blocks, after, input = outer.scratch(0), output = outer.scratch(0) } = phase;
  if (collective.startsWith('neighbor'))
    outer.reject(`it delegates a ${collective}, which cannot be a phase`);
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

  // In an all-to-all, no rank knows what the others send.
  const totalBytes =
    collective === 'alltoall'
      ? 0
      : (blocks?.reduce(add, 0) ?? (collective === 'bcast' ? output : input).bytes);
  const blockCount = blocks ? size : 1;
  const shape: Shape = {
    ...whole,
    size,
    rank,
    root,
    layout,
    blockBytes: outer.arguments.current(totalBytes) / blockCount,
    even: collective !== 'alltoall' && !(blocks && differ(outer, blocks)),
    inPlace: mayOverlap(outer, input, output, whole.inPlace),
    // Another phase may lie between a split tree and the call that should run its leaves.
    communicationCores: phase.maySplit ? whole.communicationCores : 0,
    split: phase.maySplit ? whole.split : 0,
  };
  const module =
    choose(collective, shape, totalBytes, blockCount) ??
    outer.reject(`it delegates a ${collective}, for which the stack has no algorithm`);
  const listed = blocks && listedBlocks(blocks);
  const buffers: Buffers = {
    input,
    output,
    inputBlocks: (dividesInput && listed) || size,
    outputBlocks: (dividesOutput && listed) || size,
    bytesOf: (owner) => blocks?.[owner] ?? totalBytes,
  };
  return outer.phase(ranks, after, (plan) => addSteps(plan, module, shape, buffers, choose));
}

function addSteps(
  outer: CollectivePlan,
  module: AlgorithmModule,
  shape: Shape,
  buffers: Buffers,
  choose: ChoosePhase,
): void {
  const planArguments = outer.arguments;
  if (!module.anyLength) planArguments.requireExact();
  const staged = shape.inPlace && !module.inPlace;
  const input = staged ? outer.scratch(buffers.input.bytes) : buffers.input;
  const own: Shape = { ...shape, inPlace: shape.inPlace && !staged };
  outer.phase(undefined, staged ? outer.copy(buffers.input, input) : undefined, (plan) => {
    const operands: Operands = {
      ...own,
      neighbors: own.neighbors ?? NO_NEIGHBORS,
      input: input.withBlocks(buffers.inputBlocks),
      output: buffers.output.withBlocks(buffers.outputBlocks),
      get blockBytes() {
        planArguments.requireExact();
        return shape.blockBytes;
      },
      bytesOf: (rank) => planArguments.exact(buffers.bytesOf(rank)),
      blockOf: buffers.bytesOf,
      delegate: (collective, phase) => delegate(plan, own, collective, phase, choose),
    };
    module.build(plan, operands);
  });
}

/** One rank's plan. Its lengths are constants if `planArguments` holds no values. */
export function buildPlan(
  { collective, name, module }: NamedAlgorithm,
  request: PlanRequest,
  planArguments: Arguments,
  choose: ChoosePhase,
): CompiledPlan {
  const { members, groupBytes, maps } = request;
  const label = `coll/${collective}/${name}`;
  const plan = CollectivePlan.create(label, members, groupBytes, maps, planArguments);
  const buffers = collective.startsWith('neighbor')
    ? neighborBuffers(plan, request)
    : planArguments.count > 0
      ? variableBuffers(plan, collective, request)
      : constantBuffers(plan, request);
  buildFor(label, () => addSteps(plan, module, request, buffers, choose));
  return plan.compile();
}
