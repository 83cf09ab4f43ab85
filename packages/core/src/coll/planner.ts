import { OPERATOR_NAMES, among, codes, helpersPerCore } from '@tsmpi/component';
import type { CompiledPlan, Layout, NamedAlgorithm, Problem, Repertoire } from '@tsmpi/component';
import {
  ELEMENT_TYPES,
  argumentsOf,
  countArguments,
  exactly,
  findRange,
  planForRange,
  writeArguments,
} from '@tsmpi/component/internal';
import type { RangePlan } from '@tsmpi/component/internal';
import { Flag } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import type { CommState } from '../comm/comm-state.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import type { PlanReduction, RankEngine } from '../engine/rank-engine.ts';
import { failWithoutAlgorithm } from './no-algorithm.ts';
import { CollectiveCode } from './call.ts';
import type { Call } from './call.ts';
import type { CollectiveComponents } from './components.ts';
import { PlanCache, findPlan } from './plan-cache.ts';
import type { CachedPlan, CachedRange, PlanFamily } from './plan-cache.ts';
import type { Resources } from './resources.ts';

/** Copying a shorter array is quicker than finding out whether it is from `mpi.alloc`. */
export const MIN_SHARED_BYTES: number = 32 * 1024;

const { InputBytes, OutputBytes } = codes.PlanArgument;

/** Of one plan. A program that makes more duplicates of a communicator has usually freed the old ones. */
const MAX_HANDLES = 16;

/** The bits of `PlanFamily.kind`. The collective, the operator and the element type take four each. */
export enum KindBit {
  OperatorShift = 4,
  ElementShift = 8,
  Commutative = 1 << 12,
  InPlace = 1 << 13,
  Counts = 1 << 14,
  SharedInput = 1 << 15,
  SharedOutput = 1 << 16,
  QueuesOnHelpers = 1 << 17,
  /** One more than `Call.split`. */
  SplitShift = 18,
}

/** The plans of a neighbourhood collective belong to the topology, and all others to the group. */
function keyOf({ group, neighbors }: CommState, kind: number): number {
  const collective: CollectiveCode = kind & ((1 << KindBit.OperatorShift) - 1);
  return collective >= CollectiveCode.neighborAllgather && neighbors ? neighbors.id : group.id;
}

function reductionOf({ op, element }: Call): PlanReduction {
  return { operator: op.code, element, width: op.width };
}

/** How the ranks of a communicator from `spawn` are spread over hosts. */
export interface SpawnLayout {
  readonly members: Int32Array;
  /** The first of the members that were new. */
  readonly first: number;
  readonly layout: Layout;
}

/** Finds the plan for each of one thread's collective calls, and builds those that are not cached. */
export class Planner {
  readonly components: CollectiveComponents;
  readonly repertoire: Repertoire;
  /** How the ranks that the job has started with are spread over hosts. */
  readonly layout: Layout;
  readonly spawnLayouts: SpawnLayout[] = [];
  readonly resources: Resources;
  /** How many persistent requests have had each shape. */
  readonly shapesTuned = new Map<string, number>();
  readonly cache: PlanCache;
  /** What a non-blocking call adds to its `kind`. If that is 0, it shares the blocking call's plans. */
  readonly nonBlockingKind: number;
  private readonly engine: RankEngine;
  private readonly layouts = new WeakMap<Group, Layout>();
  /** The plan arguments of the call that is starting. The engine copies them. */
  private values: Float64Array = new Float64Array(64);

  constructor(
    engine: RankEngine,
    components: CollectiveComponents,
    layout: Layout,
    resources: Resources,
  ) {
    this.components = components;
    this.repertoire = components.repertoire;
    this.layout = layout;
    this.resources = resources;
    this.cache = new PlanCache(engine.releasePlan);
    this.nonBlockingKind = helpersPerCore(layout) > 1 ? KindBit.QueuesOnHelpers : 0;
    this.engine = engine;
  }

  layoutOf(group: Group): Layout {
    const layout = this.layouts.get(group) ?? this.findLayout(group.members);
    this.layouts.set(group, layout);
    return layout;
  }

  /** All members of a group have taken part in the `spawn` that started its newest one, if any has. */
  private findLayout(members: Int32Array): Layout {
    const newest = members.reduce((max, member) => Math.max(max, member));
    const spawn = this.spawnLayouts.findLast(
      (each) => each.first <= newest && each.members.includes(newest),
    );
    if (!spawn) return among(this.layout, members);
    const ranks = new Map(Array.from(spawn.members, (member, rank) => [member, rank]));
    return among(
      spawn.layout,
      members.map((member) => ranks.get(member) as number),
    );
  }

  problemOf({ group }: CommState, call: Call): Problem {
    const reduces = /reduce|scan/.test(call.collective);
    return {
      element: reduces ? ELEMENT_TYPES[call.element] : undefined,
      operator: reduces ? OPERATOR_NAMES.at(call.op.code) : undefined,
      size: group.size,
      blockBytes: call.blockBytes,
      even: !call.hasCounts,
      commutative: call.op.commutative,
      layout: this.layoutOf(group),
      queuesOnHelpers: call.isNonBlocking && this.nonBlockingKind !== 0,
    };
  }

  /** Gives the call its plan and the plan's arguments. They are valid until the next call. */
  prepare(comm: CommState, call: Call): void {
    const family = this.familyOf(comm, call);
    const { hasCounts, blockBytes } = call;
    // With counts, `blockBytes` is an average, and may be a fraction.
    const bytes = hasCounts ? Math.round(blockBytes * comm.group.size) : blockBytes;
    const range = family.rangeOf(bytes, call.algorithm) ?? this.choose(comm, call, family, bytes);
    let plan = range.plans.length > 0 ? range.plans[0] : undefined;
    if (hasCounts || plan === undefined || plan.precondition !== undefined) {
      plan =
        findPlan(range.plans, writeArguments(call, this.roomFor(countArguments(call)))) ??
        this.build(comm, call, family, range.algorithm as NamedAlgorithm);
      if (hasCounts) call.planArguments = this.values;
    }
    this.use(comm, call, plan);
  }

  /** The array for the plan arguments of the call that is starting, with room for so many. */
  roomFor(count: number): Float64Array {
    if (count > this.values.length) this.values = new Float64Array(count);
    return this.values;
  }

  /**
   * The handle that `prepare` would give a call that names the algorithm `wanted`, or -1 if it would have to
   * choose, build or bind. If the call has counts, they must be in the array of `roomFor`.
   */
  findCached(
    comm: CommState,
    kind: number,
    root: number,
    blockBytes: number,
    inputBytes: number,
    outputBytes: number,
    wanted: string | undefined,
  ): number {
    const plans = this.cache
      .family(keyOf(comm, kind), kind, root, 1)
      .rangeOf(blockBytes, wanted)?.plans;
    if (plans === undefined || plans.length === 0) return -1;
    let plan: CachedPlan | undefined = plans[0];
    if (plan.precondition !== undefined) {
      this.values[InputBytes] = inputBytes;
      this.values[OutputBytes] = outputBytes;
      plan = findPlan(plans, this.values);
      if (plan === undefined) return -1;
    }
    plan.used = true;
    const { contexts } = plan;
    for (let index = 0; index < contexts.length; index++)
      if (contexts[index] === comm.collectiveContext) return plan.handles[index];
    return -1;
  }

  /**
   * Gives the call a plan that no algorithm builds, and that is for its exact lengths. Such calls with
   * the same `key` have the same plan.
   */
  prepareExact(
    comm: CommState,
    call: Call,
    label: string,
    key: string,
    compile: () => CompiledPlan,
  ): void {
    const family = this.familyOf(comm, call);
    const values = argumentsOf(call);
    const name = `${label}/${key}`;
    const plan =
      findPlan(family.plans.get(name) ?? [], values) ??
      this.load(comm, call, family, name, label, {
        words: compile(),
        precondition: exactly(values),
      });
    this.use(comm, call, plan);
  }

  private use({ collectiveContext }: CommState, call: Call, plan: CachedPlan): void {
    const { contexts, handles } = plan;
    let index = 0;
    while (index < contexts.length && contexts[index] !== collectiveContext) index++;
    call.plan = index < contexts.length ? handles[index] : this.bind(plan, collectiveContext, call);
    plan.used = true;
  }

  /** Gives the plan a handle for another context. Once it has enough, it reuses the oldest. */
  private bind({ contexts, handles }: CachedPlan, context: number, call: Call): number {
    if (handles.length < MAX_HANDLES) {
      handles.push(this.engine.copyPlan(handles[0]));
    } else {
      handles.push(handles.shift() as number);
      contexts.shift();
    }
    const handle = handles[contexts.push(context) - 1];
    this.engine.bindPlan(handle, context, reductionOf(call));
    return handle;
  }

  private familyOf(comm: CommState, call: Call): PlanFamily {
    const { op, input, output } = call;
    let kind =
      call.collectiveCode |
      (op.code << KindBit.OperatorShift) |
      (call.element << KindBit.ElementShift);
    if (op.commutative) kind |= KindBit.Commutative;
    if (call.flags & Flag.InPlace) kind |= KindBit.InPlace;
    if (call.hasCounts) kind |= KindBit.Counts;
    if (call.isNonBlocking) kind |= this.nonBlockingKind;
    if (call.split !== undefined) kind |= (call.split + 1) << KindBit.SplitShift;
    // Most calls are so short that their lengths in elements settle this.
    if (input.length + output.length >= MIN_SHARED_BYTES / BigInt64Array.BYTES_PER_ELEMENT) {
      if (this.isShared(input)) kind |= KindBit.SharedInput;
      if (this.isShared(output)) kind |= KindBit.SharedOutput;
    }
    return this.cache.family(keyOf(comm, kind), kind, call.root, op.width);
  }

  isShared(array: Payload): boolean {
    return (
      array.byteLength >= MIN_SHARED_BYTES && !isView(array) && this.engine.heap.isMappable(array)
    );
  }

  private choose(comm: CommState, call: Call, family: PlanFamily, totalBytes: number): CachedRange {
    const { collective, algorithm: wanted } = call;
    const problem = this.problemOf(comm, call);
    const blockCount = call.hasCounts ? problem.size : 1;
    const query = { collective, problem, totalBytes, blockCount, wanted };
    const range = findRange(this.repertoire, query);
    if (!range.algorithm) failWithoutAlgorithm(comm, call, problem, this.repertoire);
    return family.addRange(range, range.algorithm.name, wanted);
  }

  private build(
    comm: CommState,
    call: Call,
    family: PlanFamily,
    algorithm: NamedAlgorithm,
  ): CachedPlan {
    const { rank, members } = comm.group;
    const plan = planForRange(this.repertoire, algorithm, {
      ...this.problemOf(comm, call),
      rank,
      members,
      root: call.root,
      groupBytes: call.groupBytes,
      inPlace: (family.kind & KindBit.InPlace) !== 0,
      inputBytes: call.inputBytes,
      outputBytes: call.outputBytes,
      inputBlocks: call.inputBlocks,
      outputBlocks: call.outputBlocks,
      sharedInput: (family.kind & KindBit.SharedInput) !== 0,
      sharedOutput: (family.kind & KindBit.SharedOutput) !== 0,
      communicationCores: this.resources.communicationCores,
      split: call.split,
      neighbors:
        call.collectiveCode >= CollectiveCode.neighborAllgather
          ? comm.neighbors?.neighborhood
          : undefined,
      maps: (member) => this.engine.maps(member),
    });
    // Connecting to a peer may have started another collective, with other arguments.
    writeArguments(call, this.values);
    const { name } = algorithm;
    return this.load(comm, call, family, name, `coll/${call.collective}/${name}`, plan);
  }

  private load(
    { collectiveContext }: CommState,
    call: Call,
    family: PlanFamily,
    name: string,
    label: string,
    { words, precondition }: RangePlan,
  ): CachedPlan {
    const handle = this.engine.addPlan(words, label, collectiveContext, {
      reduction: reductionOf(call),
    });
    const plan = { handles: [handle], contexts: [collectiveContext], precondition, used: true };
    this.cache.add(family, name, plan, words.length);
    return plan;
  }
}
