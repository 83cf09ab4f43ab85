/** The random calls on which an algorithm is checked. */
import { OPERATOR_NAMES, bytesOfType, layoutOf } from '@tsmpi/component';
import type { Collective, Layout, Link } from '@tsmpi/component';
import { ELEMENT_TYPES } from '@tsmpi/component/internal';
import { LINKS } from '../definition.ts';
import { mix } from '../simulator/random.ts';
import { REDUCTIONS, SimulatedCall, WITH_BLOCKS } from './call.ts';
import type { CallShape } from './call.ts';
import { drawEdges } from './graph.ts';

export type Types = Pick<CallShape, 'element' | 'operator' | 'commutative' | 'groupBytes'>;

/** What is fixed in a draw. */
export interface Constraints {
  readonly size: number;
  readonly root: number;
  readonly types?: Types;
  /** The length of a block, or of an array without blocks. It is rounded up to whole groups. */
  readonly bytes?: number;
  /** Without `bytes`: the most groups in one. */
  readonly maxGroups?: number;
}

const BYTES: Types = { commutative: true, groupBytes: 1 };

const REDUCED_TYPES: readonly Types[] = ELEMENT_TYPES.flatMap((element) =>
  OPERATOR_NAMES.flatMap((operator) => {
    const types = {
      element,
      operator,
      commutative: true,
      groupBytes: bytesOfType(element) * (operator.endsWith('loc') ? 2 : 1),
    };
    if (operator.startsWith('b') && element.startsWith('float')) return [];
    return operator === 'user' ? [types, { ...types, commutative: false }] : [types];
  }),
);

/** Every element type and operator that the collective can have. */
export function typesOf(collective: Collective): readonly Types[] {
  return REDUCTIONS.includes(collective) ? REDUCED_TYPES : [BYTES];
}

/** An ordered operator and one that rounds ask the most of an algorithm, so they come up most often. */
function drawTypes(collective: Collective, random: () => number): Types {
  if (!REDUCTIONS.includes(collective)) return BYTES;
  const [choice, any] = [random(), REDUCED_TYPES[Math.floor(random() * REDUCED_TYPES.length)]];
  if (choice < 0.35)
    return { element: 'uint32', operator: 'user', commutative: false, groupBytes: 4 };
  return choice < 0.7
    ? { element: 'float32', operator: 'sum', commutative: true, groupBytes: 4 }
    : any;
}

/** Its figures decide only between the algorithms that a phase is delegated to. */
function linkOf(latency: number, bandwidth: number, sharesMemory: boolean): Link {
  const multicastBytes = sharesMemory ? 1024 : undefined;
  return {
    ...LINKS[sharesMemory ? 1 : 2],
    latency,
    overhead: latency / 2,
    bandwidth,
    multicastBytes,
  };
}

/** One host, or hosts of uneven sizes whose ranks are consecutive or mixed. */
function drawLayout(size: number, random: () => number): Layout {
  const hosts = random() < 0.4 ? 1 : 2 + Math.floor(random() * 2 * Math.sqrt(size));
  const places = Array.from({ length: size }, () => Math.floor(random() * hosts));
  // At so low a rate, the algorithms for long arrays are chosen for phases too.
  const bandwidth = random() < 0.5 ? 1 : 10_000;
  const fabric = {
    near: linkOf(0.3, bandwidth, random() < 0.8),
    far: linkOf(10, bandwidth / 10, false),
    ranksPerCore: random() < 0.8 ? 1 : 2,
    communicationCores: random() < 0.7 ? 0 : 1,
  };
  return layoutOf(fabric, random() < 0.6 ? places.sort((one, other) => one - other) : places);
}

/** Two calls that differ only in their lengths. */
export function drawCalls(
  collective: Collective,
  constraints: Constraints,
  random: () => number,
): SimulatedCall[] {
  const { size, root, bytes, maxGroups, types = drawTypes(collective, random) } = constraints;
  const blocked = WITH_BLOCKS.includes(collective);
  const counted = blocked && random() < (bytes === undefined ? 0.5 : 0.2);
  const common = {
    ...types,
    collective,
    layout: drawLayout(size, random),
    root,
    isNonBlocking: random() < 0.5,
    split: random() < 0.1 ? Math.floor(3 * random()) : undefined,
    edges: collective.startsWith('neighbor') ? drawEdges(size, random) : undefined,
  };
  const most =
    bytes === undefined
      ? (maxGroups ?? (blocked ? 5 : 3 * size))
      : Math.ceil(bytes / types.groupBytes);
  return [0, 1].map((index) => {
    const salt = Math.floor(random() * 2 ** 31);
    const blockOf = (rank: number, peer: number): number =>
      Math.floor((mix(salt + rank * size + peer) / 2 ** 32) * (most + 1)) * types.groupBytes;
    const empty =
      collective === 'barrier' || ((bytes ?? maxGroups) === undefined && random() < 0.1);
    const groups = bytes !== undefined && index === 0 ? most : Math.ceil(random() * most);
    return new SimulatedCall({
      ...common,
      bytes: empty ? 0 : groups * types.groupBytes,
      blockOf: counted ? blockOf : undefined,
    });
  });
}

export function describeCall({ shape, problem }: SimulatedCall): string {
  const { layout, root, bytes, commutative, element, operator } = shape;
  const hosts = layout.hosts.map(({ length }) => length).join(' + ');
  const reduction = !commutative
    ? ', an ordered operator'
    : element
      ? `, ${operator} of ${element}`
      : '';
  return `${hosts} ranks, root ${root}, ${problem.even ? `${bytes} bytes` : 'uneven counts'}${reduction}`;
}
