/** The paper's table 1: a blocking all-to-all, work that does not touch its result, and work that does. */
import type { Mpi, TransparentStats } from 'tsmpi';
import { SHARED_MEMORY, hosts, jobOf } from '../job.ts';
import { mapValues, percent } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { exactSleep, repeat, sleep, slowest } from '../timing.ts';

const STRETCH_BYTES = 2 ** 16;
const PAGE_BYTES = 4096;

/** Milliseconds of work: before the call, after it without its result, and then on its result. */
type Work = readonly [before: number, unrelated: number, related: number];

/** With the paper's times in ms, blocking and transparent. */
const TABLE: Readonly<Record<string, { work: Work; paper: readonly [number, number] }>> = {
  a: { work: [0, 445, 350], paper: [1060, 856] },
  b: { work: [0, 0, 350], paper: [617, 411] },
  c: { work: [0, 0, 175], paper: [439, 332] },
  d: { work: [0, 177, 350], paper: [795, 588] },
  e: { work: [0, 177, 175], paper: [618, 414] },
};
/** The shares that the paper's gain on IS implies: 15% before the call, 59% in it, and 26% after. */
const LIKE_IS: Work = [68, 0, 118];

type Times = Record<'blocking' | 'transparent', number>;

export function alltoallAndWork(
  mpi: Mpi,
  options: { blockBytes: number; cases: Record<string, Work>; samples: number },
): { times: Record<string, Times>; stats: TransparentStats } {
  const { world } = mpi;
  const { blockBytes, cases, samples } = options;
  const [data, into] = repeat(2, () => new Uint8Array(world.size * blockBytes));
  let stamp = 0;
  const useResult = (totalMs: number): void => {
    const work = exactSleep();
    for (let at = 0; at < into.length; at += PAGE_BYTES) {
      if (into[at] !== ((stamp + Math.floor(at / blockBytes)) & 255))
        throw new Error(`Byte ${at} of the result is wrong.`);
      if ((at + PAGE_BYTES) % STRETCH_BYTES === 0) work((totalMs * STRETCH_BYTES) / into.length);
    }
  };
  const step = (algorithm: string | undefined, [before, unrelated, related]: Work): number => {
    data.fill(++stamp + world.rank);
    return slowest(world, () => {
      sleep(before);
      world.alltoall(data, { into, algorithm });
      sleep(unrelated);
      useResult(related);
    });
  };
  // The second call records the order of access, and the third tells it to the other ranks.
  repeat(4, () => step(undefined, [0, 0, 50]));
  // A call that names its algorithm always blocks. Lost packets only ever lengthen a sample.
  const times = mapValues(cases, (work) =>
    mapValues({ blocking: 'linear', transparent: undefined }, (algorithm) =>
      Math.min(...repeat(samples, () => step(algorithm, work))),
    ),
  );
  return { times, stats: mpi.stats().transparent };
}

/** For each length of a block, the time of a loop of calls that may return early, over that of one whose calls may not. */
export function alltoallLoop({ world }: Mpi, { lengths }: { lengths: number[] }): number[] {
  return lengths.map((blockBytes) => {
    const [data, into] = repeat(2, () => new Uint8Array(world.size * blockBytes).fill(1));
    const calls = Math.ceil(2 ** 27 / blockBytes);
    const time = (comm: typeof world, algorithm?: string): number =>
      slowest(world, () => repeat(calls, () => comm.alltoall(data, { into, algorithm })));
    const [on, off] = [world.dup(), world.dup()];
    // Sums, since the component tries again only now and then.
    const totals = [0, 0];
    repeat(30, () => {
      totals[0] += time(on);
      totals[1] += time(off, 'linear');
    });
    return totals[0] / totals[1];
  });
}

export const runAlltoallAndWork = jobOf(import.meta.url, alltoallAndWork);
const runAlltoallLoop = jobOf(import.meta.url, alltoallLoop);

export const li: Paper = {
  title: 'Li et al.: a blocking collective returns early, and its pages are guarded',
  difference:
    "Our blocking call sends to all peers at once, and takes longer than the paper's 268 ms, so there is more to hide. On IS the paper's 128 ranks get the first part of the result after 1/128 of the call. Our 8 ranks wait for 1/8 of it, and work on the last part, 1/8 of theirs, when nothing is left to hide.",
  experiments: [
    {
      setting:
        'An all-to-all of 512 KiB on 8 ranks, dealt out in turn over two hosts at 256 Mbit/s. The work is sleep',
      method: 'emulated',
      beds: ['hosts'],
      async run(): Promise<Findings> {
        const cases = { ...mapValues(TABLE, ({ work }) => work), IS: LIKE_IS };
        const flags = '--host a:4,b:4 --map-by node --mca transparent on';
        const options = { blockBytes: 2 ** 19, cases, samples: 4 };
        const { times } = await runAlltoallAndWork(hosts('256mbit'), flags, options);
        const rows = Object.entries(TABLE).map(([name, { paper }]) => {
          const { blocking, transparent } = times[name];
          return {
            what: `Case ${name}: ms when the call blocks, and when it returns early`,
            paper: paper.join(' and '),
            ours: [blocking, transparent].map(Math.round).join(' and '),
            agrees: transparent < blocking,
          };
        });
        const gain = times.IS.blocking / times.IS.transparent - 1;
        const what = 'The gain on a workload with the shares of NAS IS';
        return {
          figures: [...rows, { what, paper: '36%', ours: percent(gain), agrees: gain > 0 }],
          chart: { title: 'The call and the work in ms', groups: times },
        };
      },
    },
    {
      setting: 'A loop of all-to-alls on 2 ranks in shared memory, where nothing can be gained',
      method: 'measured',
      async run(): Promise<Findings> {
        const flags = '-n 2 --mca transparent on --mca coll_alltoall_algorithm linear';
        const ratios = await runAlltoallLoop(SHARED_MEMORY, flags, {
          lengths: [2 ** 17, 2 ** 19, 2 ** 22],
        });
        return {
          figures: [
            {
              what: 'The cost of the feature, for blocks of 128 KiB, 512 KiB and 4 MiB',
              paper: 'not measured',
              ours: ratios.map((ratio) => percent(ratio - 1)).join(', '),
              agrees: ratios.every((ratio) => ratio < 1.03),
            },
          ],
        };
      },
    },
  ],
};
