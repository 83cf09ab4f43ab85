import { among } from '@tsmpi/component';
import type { Layout, Problem, Repertoire } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import type { Group } from '../base/group.ts';
import type { CollectiveComponents } from './components.ts';
import { chooseAlgorithm } from './algorithm-choice.ts';
import type { Call } from './call.ts';
import type { Resources } from './resources.ts';

/** How many plans the engine keeps. */
const MAX_PLANS = 256;
/** A plan this near the front stays where it is, so the calls of an inner loop move nothing. */
const RECENT_PLANS = 8;
/** Copying a shorter array takes less than asking whether it is from `mpi.alloc`, and planning by that. */
export const MIN_SHARED_BYTES = 32 * 1024;

function isShared({ engine }: CommState, array: TypedArray): boolean {
  return array.byteLength >= MIN_SHARED_BYTES && engine.heap.blockOf(array.buffer) !== 0;
}

/** A plan in the engine, and the shape of the calls that it serves. */
class Entry {
  private readonly group: Group;
  private readonly collective: string;
  private readonly algorithm: string | undefined;
  private readonly root: number;
  private readonly inputBytes: number;
  private readonly outputBytes: number;
  private readonly blockBytes: number;
  private readonly groupBytes: number;
  private readonly commutative: boolean;
  private readonly inPlace: boolean;
  private readonly sharedInput: boolean;
  private readonly sharedOutput: boolean;
  private readonly inputBlocks: readonly number[] | undefined;
  private readonly outputBlocks: readonly number[] | undefined;
  readonly plan: number;

  constructor(group: Group, call: Call, plan: number) {
    this.group = group;
    this.collective = call.collective;
    this.algorithm = call.algorithm;
    this.root = call.root;
    this.inputBytes = call.input.byteLength;
    this.outputBytes = call.output.byteLength;
    this.blockBytes = call.blockBytes;
    this.groupBytes = call.groupBytes;
    this.commutative = call.op.commutative;
    this.inPlace = call.inPlace;
    this.sharedInput = call.sharedInput;
    this.sharedOutput = call.sharedOutput;
    this.inputBlocks = call.inputBlocks;
    this.outputBlocks = call.outputBlocks;
    this.plan = plan;
  }

  serves(group: Group, call: Call): boolean {
    return (
      this.collective === call.collective &&
      this.blockBytes === call.blockBytes &&
      this.root === call.root &&
      this.group === group &&
      this.inputBytes === call.input.byteLength &&
      this.outputBytes === call.output.byteLength &&
      this.groupBytes === call.groupBytes &&
      this.commutative === call.op.commutative &&
      this.inPlace === call.inPlace &&
      this.sharedInput === call.sharedInput &&
      this.sharedOutput === call.sharedOutput &&
      this.algorithm === call.algorithm &&
      sameBlocks(this.inputBlocks, call.inputBlocks) &&
      sameBlocks(this.outputBlocks, call.outputBlocks)
    );
  }
}

function sameBlocks(one?: readonly number[], other?: readonly number[]): boolean {
  if (one === undefined || other === undefined) return one === other;
  return one.every((bytes, rank) => bytes === other[rank]);
}

/** Builds a plan for each shape of call, and keeps the most recently used in the engine. */
export class Planner {
  readonly components: CollectiveComponents;
  readonly repertoire: Repertoire;
  /** Of the world. */
  readonly layout: Layout;
  readonly resources: Resources;
  /** How many persistent requests have had each shape. */
  readonly shapesTuned = new Map<string, number>();
  /** How often a plan has been removed. Until that changes, every plan's number holds. */
  removals = 0;
  private readonly layouts = new WeakMap<Group, Layout>();
  /** Roughly from the most recently used to the least. */
  private readonly entries: Entry[] = [];

  constructor(components: CollectiveComponents, layout: Layout, resources: Resources) {
    this.components = components;
    this.repertoire = components.repertoire;
    this.layout = layout;
    this.resources = resources;
  }

  problemOf({ group }: CommState, call: Call): Problem {
    const layout = this.layouts.get(group) ?? among(this.layout, group.members);
    this.layouts.set(group, layout);
    const even = (call.inputBlocks ?? call.outputBlocks) === undefined;
    return {
      size: group.size,
      blockBytes: call.blockBytes,
      even,
      commutative: call.op.commutative,
      layout,
    };
  }

  /** The engine's number for the call's plan. */
  planFor(comm: CommState, call: Call): number {
    call.sharedInput = isShared(comm, call.input);
    call.sharedOutput = isShared(comm, call.output);
    const entries = this.entries;
    for (let index = 0; index < entries.length; index++) {
      const entry = entries[index];
      if (!entry.serves(comm.group, call)) continue;
      if (index >= RECENT_PLANS) entries.copyWithin(1, 0, index)[0] = entry;
      return entry.plan;
    }
    entries.unshift(new Entry(comm.group, call, this.build(comm, call)));
    for (const { plan } of entries.splice(MAX_PLANS)) {
      comm.engine.removePlan(plan);
      this.removals++;
    }
    return entries[0].plan;
  }

  private build(comm: CommState, call: Call): number {
    const { rank, members } = comm.group;
    const problem = this.problemOf(comm, call);
    const algorithm = chooseAlgorithm(comm, call, problem, this.repertoire);
    const plan = this.repertoire.plan(algorithm, {
      ...problem,
      rank,
      members,
      root: call.root,
      groupBytes: call.groupBytes,
      inPlace: call.inPlace,
      inputBytes: call.input.byteLength,
      outputBytes: call.output.byteLength,
      inputBlocks: call.inputBlocks,
      outputBlocks: call.outputBlocks,
      sharedInput: call.sharedInput,
      sharedOutput: call.sharedOutput,
      communicationCores: this.resources.communicationCores,
      maps: (member) => comm.engine.maps(member),
    });
    return comm.engine.addPlan(plan, `coll/${call.collective}/${algorithm.name}`, []);
  }
}
