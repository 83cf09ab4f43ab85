/**
 * A non-blocking reduction of 2 MiB beside computation. The computation is as long as the blocking
 * call on all cores, and the ranks' cores share it.
 */
import { FREE, Repertoire, layoutOf } from '@tsmpi/component';
import type { AlgorithmModule, Component, Link } from '@tsmpi/component';
import { openComponent, predictCollective } from '@tsmpi/testing';
import { defaultComponents } from 'tsmpi';
import type { Mpi } from 'tsmpi';
import { jobOf, manycore } from '../job.ts';
import { percent, tabulate } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { computeEmulated, repeat, typical } from '../timing.ts';

const BYTES = 2 ** 21;
const DEPTHS = [0, 1, 2, 3, 4];
const [EMULATED_CORES, MESSAGE_MS] = [16, 32];
const SIMULATED_CORES = 64;

/** Shared memory on a slow core, such as those of the paper's Xeon Phi. It is assumed. */
const LINK: Link = {
  latency: 1,
  transferLatency: 1,
  overhead: 0.5,
  bandwidth: 2000,
  readBandwidth: 2000,
  writeBandwidth: 2000,
  blockBytes: BYTES,
  registration: FREE,
  sharesMemory: true,
  parallelTransfers: true,
  needsPeer: false,
  readsInOrder: false,
  writesInOrder: false,
};

/** The simulated microseconds of the binomial reduction. Without `workTime` it blocks. */
function simulateTree(ranks: number, split: number, workTime?: number): number {
  const binomial = defaultComponents.find(
    ({ scope, name }) => scope === 'reduce' && name === 'binomial',
  ) as Component<'coll', AlgorithmModule>;
  const module = openComponent(binomial, { split });
  const communicationCores = SIMULATED_CORES - ranks;
  const fabric = { near: LINK, far: LINK, ranksPerCore: 1, communicationCores };
  const [{ time }] = predictCollective(
    new Repertoire([{ collective: 'reduce', name: binomial.name, module }]),
    {
      collective: 'reduce',
      layout: layoutOf(fabric, Array<number>(ranks).fill(0)),
      bytes: BYTES,
      workTime,
      singleCopy: true,
      eagerBytes: 4096,
      copyBandwidth: LINK.bandwidth,
      reduceBandwidth: 4 * LINK.bandwidth,
      mostSteps: Infinity,
    },
  );
  return time;
}

/** The simulated milliseconds at each depth, on so many of the 64 cores. */
function timesByDepth(ranks: number): number[] {
  const workTime = (SIMULATED_CORES / ranks) * simulateTree(SIMULATED_CORES, 0);
  return DEPTHS.map((split) => simulateTree(ranks, split, workTime) / 1000);
}

/** For the depths 1, 2 and 3: the fewest ranks from which no smaller depth is the fastest. */
export function simulatedDepthChanges(): number[] {
  const best = repeat(SIMULATED_CORES - 32, (more) => {
    const times = timesByDepth(32 + more);
    return times.findIndex((time) => time < 1.001 * Math.min(...times));
  });
  return [1, 2, 3].map((depth) => 32 + best.findLastIndex((other) => other < depth) + 1);
}

interface Tree {
  readonly overlappedMs: number;
  readonly serialMs: number;
  /** For each level from the leaves, the share of its steps that helpers have run. */
  readonly onHelpers: number[];
}

/** The call names no algorithm. */
export function reduceBesideWork(mpi: Mpi, { samples }: { samples: number }): Tree {
  const { world } = mpi;
  const [data, into] = repeat(2, () => new Float64Array(BYTES / 8).fill(1));
  const height = Math.log2(EMULATED_CORES);
  const workMs = (EMULATED_CORES / world.size) * height * MESSAGE_MS;
  const step = (): void => {
    const request = world.ireduce(data, 'sum', 0, { into });
    computeEmulated(workMs);
    request.wait();
  };
  step();
  const overlappedMs = typical(world, samples, step);
  if (world.rank === 0 && into[0] !== world.size) throw new Error('The sum is wrong.');
  const { levels } = mpi.stats();
  const onHelpers = repeat(height, (level) => {
    const { rank = 0, helper = 0 } = levels.at(level) ?? {};
    return world.allreduce(helper, 'sum') / (world.allreduce(rank + helper, 'sum') || 1);
  });
  const serialMs = typical(world, samples, () => {
    world.reduce(data, 'sum', 0, { into, algorithm: 'binomial' });
    computeEmulated(workMs);
  });
  return { overlappedMs, serialMs, onHelpers };
}

export const runReduceBesideWork = jobOf(import.meta.url, reduceBesideWork);

export const taboada2018: Paper = {
  title: "Taboada (2018): the levels next to a tree's leaves run on the ranks' own cores",
  difference:
    "The paper's model, which tsmpi uses to choose the depth, runs one level after another, each spread evenly over the free cores. In the simulation a helper stays on one core, levels overlap, and the wait takes over what is left.",
  experiments: [
    {
      setting: 'ireduce of 2 MiB on 64 cores, of which the ranks leave fewer and fewer free',
      method: 'simulated',
      run(): Findings {
        const changes = simulatedDepthChanges();
        const bars = (ranks: number): Record<string, number> =>
          Object.fromEntries(timesByDepth(ranks).map((time, depth) => [`depth ${depth}`, time]));
        return {
          figures: [
            {
              what: 'The ranks from which the best depth is 1, 2 and 3',
              paper: '52, 58 and 62',
              ours: `${changes[0]}, ${changes[1]} and ${changes[2]}`,
              agrees: changes[0] < changes[1] && changes[1] < changes[2] && changes[2] < 64,
            },
          ],
          chart: {
            title: 'The call and the computation in ms',
            groups: Object.fromEntries(
              [48, 56, 60, 63].map((ranks) => [`${ranks} ranks`, bars(ranks)]),
            ),
          },
        };
      },
    },
    {
      setting: 'ireduce of 2 MiB on 15 of 16 cores',
      method: 'emulated',
      beds: ['manycore/run'],
      async run(): Promise<Findings> {
        const flags = {
          unsplit: '--mca coll_reduce_algorithm binomial --mca coll_reduce_binomial_split 0',
          split: '',
        };
        const host = manycore(EMULATED_CORES, 1, MESSAGE_MS / 2);
        const { unsplit, split } = await tabulate(['unsplit', 'split'], (tree) =>
          runReduceBesideWork(host, `-n 15 --mca placement numa ${flags[tree]}`, { samples: 5 }),
        );
        const saved = 1 - split.overlappedMs / unsplit.overlappedMs;
        const times = {
          'no overlap': split.serialMs,
          'all on helpers': unsplit.overlappedMs,
          'split, by default': split.overlappedMs,
        };
        return {
          figures: [
            {
              what: 'The time that the split saves when one core is free',
              paper: 'a gain that grows as fewer cores are free',
              ours: `${percent(saved)}, with ${split.onHelpers.map(percent).join(', ')} of the levels on helpers`,
              agrees: saved > 0,
            },
          ],
          chart: { title: 'The call and the computation in ms', groups: { '15 ranks': times } },
        };
      },
    },
  ],
};
