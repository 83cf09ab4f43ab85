/** The overlap of three non-blocking collectives, as the Intel MPI Benchmarks measure it. */
import type { Mpi } from 'tsmpi';
import { jobOf, manycore } from '../job.ts';
import { mapValues, percent, tabulate } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { computeEmulated, overlapOf, repeat, typical } from '../timing.ts';

const BLOCK_BYTES = 2 ** 19;
const SAMPLES = 3;

/** The mean overlap of an all-to-all, a gather and a scatter. */
export function collectiveOverlap({ world }: Mpi): number {
  const block = new Uint8Array(BLOCK_BYTES);
  const [all, into] = repeat(2, () => new Uint8Array(world.size * BLOCK_BYTES));
  const algorithm = 'linear';
  const starts: (() => { wait(): unknown })[] = [
    () => world.ialltoall(all, { into, algorithm }),
    () => world.igather(block, 0, { into, algorithm }),
    () => world.iscatter(all, 0, { into: block, algorithm }),
  ];
  const shares = starts.map((start) => {
    const callMs = typical(world, SAMPLES, () => start().wait());
    const workMs = typical(world, SAMPLES, () => computeEmulated(callMs));
    const bothMs = typical(world, SAMPLES, () => {
      const request = start();
      computeEmulated(callMs);
      request.wait();
    });
    return overlapOf(callMs, workMs, bothMs);
  });
  return shares.reduce((sum, share) => sum + share) / shares.length;
}

const runCollectiveOverlap = jobOf(import.meta.url, collectiveOverlap);

export const taboada2016: Paper = {
  title: "Taboada (2016): progress threads belong on the free cores of their rank's NUMA node",
  difference:
    'The emulated cores share no caches and no memory bus, and waking a thread takes little beside a slow copy. So a helper with a core of its own hides nearly everything.',
  experiments: [
    {
      setting: 'ialltoall, igather and iscatter of 512 KiB, on 8 cores in 2 NUMA nodes',
      method: 'emulated',
      beds: ['manycore/run'],
      async run(): Promise<Findings> {
        const shares = await tabulate(['2 ranks', '4 ranks', '6 ranks', '8 ranks'], (ranks) =>
          tabulate(['same-core', 'numa'], (placement) =>
            runCollectiveOverlap(
              manycore(8, 2, 32),
              `-n ${parseInt(ranks)} --mca placement ${placement}`,
              null,
            ),
          ),
        );
        const [free, full] = [shares['4 ranks'], shares['8 ranks']];
        return {
          figures: [
            {
              what: "The overlap on 4 ranks, with helpers on free cores and on their ranks' cores",
              paper: 'about 80%, and little',
              ours: `${percent(free.numa)} and ${percent(free['same-core'])}`,
              agrees: free.numa > free['same-core'] + 0.3,
            },
            {
              what: 'The overlap on 8 ranks, which leave no core free',
              paper: 'little',
              ours: percent(full.numa),
              agrees: full.numa < free.numa - 0.3,
            },
          ],
          chart: {
            title: 'Overlap in %',
            groups: mapValues(shares, (row) => mapValues(row, (share) => 100 * share)),
          },
        };
      },
    },
  ],
};
