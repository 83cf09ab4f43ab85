import { helpersPerCore } from '@tsmpi/component';
import type {
  Collective,
  ElementType,
  Layout,
  OperatorName,
  PlanRequest,
  Problem,
} from '@tsmpi/component';
import { neighborhoodOf, ringOf } from './graph.ts';
import type { Edge } from './graph.ts';

/** One call of a collective, as all ranks make it. */
export interface CallShape {
  readonly collective: Collective;
  readonly layout: Layout;
  readonly root: number;
  /** Of a block, or of the whole array where the collective has no blocks. */
  readonly bytes: number;
  /** For a call with counts: the bytes of a rank's block, or in an all-to-all those that it sends to a peer. */
  readonly blockOf?: (rank: number, peer: number) => number;
  readonly commutative: boolean;
  readonly groupBytes: number;
  readonly element?: ElementType;
  readonly operator?: OperatorName;
  readonly isNonBlocking?: boolean;
  readonly split?: number;
  /** For a neighbourhood collective. The default is a ring. */
  readonly edges?: readonly Edge[];
}

export const REDUCTIONS: readonly Collective[] = [
  'reduce',
  'allreduce',
  'scan',
  'exscan',
  'reduceScatter',
];
export const WITH_BLOCKS: readonly Collective[] = [
  'reduceScatter',
  'gather',
  'allgather',
  'scatter',
  'alltoall',
  'neighborAllgather',
  'neighborAlltoall',
];
export const WITH_ROOT: readonly Collective[] = ['bcast', 'reduce', 'gather', 'scatter'];

export function edgesOf({ edges, layout }: CallShape): readonly Edge[] {
  return edges ?? ringOf(layout.hostOf.length);
}

/** What goes along an edge in a neighbourhood collective. */
export function bytesAlong({ collective, bytes, blockOf }: CallShape, { from, to }: Edge): number {
  return blockOf?.(from, collective === 'neighborAlltoall' ? to : 0) ?? bytes;
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Gives each rank's view of a call, as the core would. */
export class SimulatedCall {
  readonly shape: CallShape;
  readonly problem: Problem;
  readonly #members: Int32Array;
  readonly #blocks: readonly number[] | undefined;

  constructor(shape: CallShape) {
    const { collective, layout, bytes, blockOf, commutative, element, operator } = shape;
    const size = layout.hostOf.length;
    this.shape = shape;
    this.#members = Int32Array.from(layout.hostOf.keys());
    this.#blocks = blockOf && layout.hostOf.map((_, rank) => blockOf(rank, 0));
    const blockBytes = collective.startsWith('neighbor')
      ? 0
      : !this.#blocks
        ? bytes
        : collective === 'alltoall'
          ? 0
          : sum(this.#blocks) / size;
    const queuesOnHelpers = shape.isNonBlocking === true && helpersPerCore(layout) > 1;
    this.problem = {
      size,
      blockBytes,
      even: !blockOf,
      commutative,
      element,
      operator,
      layout,
      queuesOnHelpers,
    };
  }

  /** For arrays that are private and apart. */
  requestOf(rank: number): PlanRequest {
    const { layout, root, groupBytes, split } = this.shape;
    const maps = (peer: number): boolean =>
      layout.near.sharesMemory && layout.hostOf[peer] === layout.hostOf[rank];
    const common = {
      rank,
      root,
      groupBytes,
      split,
      maps,
      members: this.#members,
      inPlace: false,
      communicationCores: layout.communicationCores ?? 0,
    };
    return { ...this.problem, ...common, ...this.#buffersOf(rank) };
  }

  #buffersOf(
    rank: number,
  ): Pick<
    PlanRequest,
    'inputBytes' | 'outputBytes' | 'inputBlocks' | 'outputBlocks' | 'neighbors'
  > {
    const { collective, root, bytes, blockOf } = this.shape;
    const blocks = this.#blocks;
    const own = blocks?.[rank] ?? bytes;
    const all = blocks ? sum(blocks) : this.problem.size * bytes;
    const atRoot = (length: number): number => (rank === root ? length : 0);
    switch (collective) {
      case 'barrier':
        return { inputBytes: 0, outputBytes: 0 };
      case 'bcast':
        return { inputBytes: 0, outputBytes: bytes };
      case 'reduce':
        return { inputBytes: bytes, outputBytes: atRoot(bytes) };
      case 'allreduce':
      case 'scan':
      case 'exscan':
        return {
          inputBytes: bytes,
          outputBytes: collective === 'exscan' && rank === 0 ? 0 : bytes,
        };
      case 'gather':
      case 'allgather':
        return {
          inputBytes: own,
          outputBytes: collective === 'gather' ? atRoot(all) : all,
          outputBlocks: blocks,
        };
      case 'scatter':
      case 'reduceScatter':
        return {
          inputBytes: collective === 'scatter' ? atRoot(all) : all,
          outputBytes: own,
          inputBlocks: blocks,
        };
      case 'neighborAllgather':
      case 'neighborAlltoall': {
        const edges = edgesOf(this.shape);
        const [sent, received] = (['from', 'to'] as const).map((end) =>
          edges.filter((edge) => edge[end] === rank).map((edge) => bytesAlong(this.shape, edge)),
        );
        const gathers = collective === 'neighborAllgather';
        return {
          inputBytes: gathers ? own : sum(sent),
          outputBytes: sum(received),
          inputBlocks: blockOf && !gathers ? sent : undefined,
          outputBlocks: blockOf && received,
          neighbors: neighborhoodOf(edges, rank),
        };
      }
      case 'alltoall': {
        if (!blockOf) return { inputBytes: all, outputBytes: all };
        const inputBlocks = Array.from(this.#members, (peer) => blockOf(rank, peer));
        const outputBlocks = Array.from(this.#members, (peer) => blockOf(peer, rank));
        return {
          inputBytes: sum(inputBlocks),
          outputBytes: sum(outputBlocks),
          inputBlocks,
          outputBlocks,
        };
      }
    }
  }
}
