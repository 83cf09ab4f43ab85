import assert from 'node:assert/strict';
import { FREE, Repertoire, componentId, layoutOf, messageOf } from '@tsmpi/component';
import type {
  Algorithm,
  Collective,
  Component,
  Layout,
  Link,
  NamedAlgorithm,
} from '@tsmpi/component';
import { openComponent } from '../open.ts';
import type { Params } from '../open.ts';
import { mix, seededRandom } from '../simulator/random.ts';
import { REDUCTIONS, SimulatedCall, WITH_BLOCKS, WITH_ROOT } from './call.ts';
import { runTrial } from './trial.ts';

export interface AlgorithmCheckOptions {
  /** The numbers of ranks. The default is 1 to 33. */
  readonly sizes?: readonly number[];
  /** For each number of ranks. Each trial has the next root. The default is 12, or one for each root. */
  readonly trials?: number;
  /** Of a block, or of an array without blocks. The default is three for each rank, or five for a block. */
  readonly mostElements?: number;
  readonly params?: Params;
  /** What it may delegate to. */
  readonly others?: readonly Component[];
  readonly seed?: number;
}

const ELEMENT_BYTES = Uint32Array.BYTES_PER_ELEMENT;
/** How often a call is drawn before the algorithm is taken not to apply to so many ranks. */
const DRAWS = 40;

/** Its figures decide only between the algorithms that a phase is delegated to. */
function linkOf(latency: number, bandwidth: number, sharesMemory: boolean): Link {
  const transfers = {
    readBandwidth: 0,
    writeBandwidth: 0,
    transferLatency: latency,
    parallelTransfers: false,
  };
  const order = { needsPeer: true, readsInOrder: true, writesInOrder: true };
  return {
    latency,
    overhead: latency / 2,
    bandwidth,
    sharesMemory,
    multicastBytes: sharesMemory ? 1024 : undefined,
    ...transfers,
    ...order,
    registration: FREE,
    blockBytes: 2 ** 20,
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
    ranksPerCore: 1,
  };
  return layoutOf(fabric, random() < 0.6 ? places.sort((one, other) => one - other) : places);
}

/** Two calls that differ only in their lengths. */
function drawCalls(
  collective: Collective,
  size: number,
  root: number,
  maxElements: number | undefined,
  random: () => number,
): SimulatedCall[] {
  const blocked = WITH_BLOCKS.includes(collective);
  const limit = 1 + (maxElements ?? (blocked ? 5 : 3 * size));
  const reduces = REDUCTIONS.includes(collective);
  const counted = blocked && random() < 0.5;
  const common = {
    collective,
    layout: drawLayout(size, random),
    root,
    commutative: !reduces || random() < 0.5,
    groupBytes: reduces ? ELEMENT_BYTES : 1,
  };
  return [0, 1].map(() => {
    const salt = Math.floor(random() * 2 ** 31);
    const blockOf = (rank: number, peer: number): number =>
      (mix(salt + rank * size + peer) % limit) * ELEMENT_BYTES;
    const empty = collective === 'barrier' || (maxElements === undefined && random() < 0.1);
    return new SimulatedCall({
      ...common,
      bytes: empty ? 0 : ELEMENT_BYTES * Math.ceil(random() * (limit - 1)),
      blockOf: counted ? blockOf : undefined,
    });
  });
}

function describeCall({ shape, problem }: SimulatedCall): string {
  const hosts = shape.layout.hosts.map(({ length }) => length).join(' + ');
  const bytes = problem.even ? `${shape.bytes} bytes` : 'uneven counts';
  return `${hosts} ranks, root ${shape.root}, ${bytes}${shape.commutative ? '' : ', an ordered operator'}`;
}

/**
 * Runs an algorithm's plans for all ranks in this process, on random calls and under random
 * interleavings, and compares the results with a serial answer. It throws at the first that is wrong,
 * and otherwise returns the numbers of ranks to which the algorithm applied. If the algorithm says
 * `anyLength`, it also runs plans that were built for other lengths.
 */
export function checkAlgorithm(
  algorithm: Algorithm,
  options: AlgorithmCheckOptions = {},
): number[] {
  const {
    sizes = Array.from({ length: 33 }, (_, index) => index + 1),
    others = [],
    seed = 1,
  } = options;
  const open = (component: Algorithm, params?: Params): NamedAlgorithm => ({
    collective: component.scope as Collective,
    name: component.name,
    module: openComponent(component, params),
  });
  const own = open(algorithm, options.params);
  const rest = others.filter(
    (other) =>
      other.framework === 'coll' && other.scope && componentId(other) !== componentId(algorithm),
  );
  const repertoire = new Repertoire([own, ...rest.map((other) => open(other as Algorithm))]);
  const { collective, name } = own;
  const rooted = WITH_ROOT.includes(collective);

  const checkOnce = (size: number, trial: number): boolean => {
    const random = seededRandom(mix(seed) + 10_007 * size + mix(trial));
    for (let draw = 0; draw < DRAWS; draw++) {
      const [call, earlier] = drawCalls(
        collective,
        size,
        rooted ? (size - 1 + trial) % size : 0,
        options.mostElements,
        random,
      );
      if (!repertoire.pick(collective, call.problem, name)) continue;
      const inexact = collective === 'allreduce' && trial % 4 === 3;
      try {
        runTrial(
          repertoire,
          own,
          call,
          earlier,
          !call.shape.commutative ? 'ordered' : inexact ? 'rounding' : 'sum',
          random,
        );
      } catch (error) {
        assert.fail(
          `${componentId(algorithm)} on ${describeCall(call)} (seed ${seed}): ${messageOf(error)}`,
        );
      }
      return true;
    }
    return false;
  };
  return sizes.filter((size) => {
    const trials = options.trials ?? Math.max(rooted ? size : 0, 12);
    return Array.from({ length: trials }, (_, trial) => checkOnce(size, trial)).includes(true);
  });
}
