/** A persistent all-to-all that tunes itself, beside the fixed choices. */
import type { ProgressMode } from '@tsmpi/component';
import type { Hints, Mpi, PersistentCollective } from 'tsmpi';
import { median } from '../../median.ts';
import { SHARED_MEMORY, jobOf, manycore } from '../job.ts';
import { mapValues } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { computeEmulated, repeat, slowest, typical } from '../timing.ts';

type Request = PersistentCollective<unknown>;

/** In milliseconds of one core. */
const WORK = { 'Little work': 96, 'Much work': 720 };

interface Modes {
  readonly times: Record<ProgressMode | 'tuned', number>;
  readonly chosen: ProgressMode;
}

/** A spare core for the helper is one less for the computation. */
export function tuneBesideWork({ world }: Mpi): Record<keyof typeof WORK, Modes> {
  const [data, into] = repeat(2, () => new Uint8Array(2 ** 21));
  const create = (hints: Hints): Request =>
    world.alltoallInit(data, { into, hints: { algorithm: 'ring', callsPerTrial: 1, ...hints } });
  return mapValues(WORK, (workMs) => {
    const step = (request: Request): void => {
      void request.start();
      computeEmulated(workMs / request.computeThreads, request.computeThreads);
      request.wait();
    };
    const tuned = create({});
    while (tuned.tuning.state === 'trying') step(tuned);
    const fixed = (progress: ProgressMode): Request => create({ progress, expectedCalls: 0 });
    const requests = {
      none: fixed('none'),
      'spare-core': fixed('spare-core'),
      'shared-core': fixed('shared-core'),
      tuned,
    };
    const times = mapValues(requests, (request) => typical(world, 3, () => step(request)));
    return { times, chosen: tuned.tuning.progress };
  });
}

/** For each of several tunings, the time of the tuned request over that of an untuned one. */
export function tuneShortCalls({ world }: Mpi, { tunings }: { tunings: number }): number[] {
  const data = new Float64Array(world.size);
  const step = (request: Request): unknown => request.start().wait();
  const untuned = world.alltoallInit(data, { hints: { expectedCalls: 0 } });
  return repeat(tunings, () => {
    const tuned = world.alltoallInit(data);
    while (tuned.tuning.state === 'trying') step(tuned);
    const time = (request: Request): number =>
      slowest(world, () => repeat(200, () => step(request)));
    return median(repeat(31, () => time(tuned) / time(untuned)));
  });
}

const runTuneBesideWork = jobOf(import.meta.url, tuneBesideWork);
const runTuneShortCalls = jobOf(import.meta.url, tuneShortCalls);

export const naribayashi: Paper = {
  title: 'Naribayashi et al.: a collective finds out whether a progress thread is worth a core',
  difference:
    "The paper's times include the trials, and ours are taken after them. Switching threads costs nothing on an emulated core, so a helper that shares the cores is as fast as none, and the tuner keeps that default.",
  experiments: [
    {
      setting: 'A ring all-to-all of 1 MiB beside computation, on 2 ranks of 4 cores',
      method: 'emulated',
      beds: ['manycore/run'],
      async run(): Promise<Findings> {
        const results = await runTuneBesideWork(
          manycore(8, 1, 24),
          '-n 2 --map-by slot:PE=4',
          null,
        );
        const papers = { 'Little work': 'spare-core', 'Much work': 'none' };
        const figures = mapValues(results, ({ times, chosen }, work) => {
          const { tuned, ...fixed } = times;
          const ratio = tuned / Math.min(...Object.values(fixed));
          return {
            what: `${work}: the tuner's choice`,
            paper: `${papers[work]}, the fastest mode`,
            ours: `${chosen}, at ${ratio.toFixed(2)} of the fastest mode's time`,
            agrees: ratio < 1.05 && (chosen === 'spare-core') === (papers[work] === 'spare-core'),
          };
        });
        return {
          figures: Object.values(figures),
          chart: { title: 'A step in ms', groups: mapValues(results, ({ times }) => times) },
        };
      },
    },
    {
      setting: 'An all-to-all of 8 B on 8 ranks, tuned 8 times',
      method: 'measured',
      async run(): Promise<Findings> {
        const ratios = await runTuneShortCalls(SHARED_MEMORY, '-n 8', { tunings: 8 });
        const [best, worst] = [Math.min(...ratios), Math.max(...ratios)];
        return {
          figures: [
            {
              what: "The tuned request's time over the untuned one's",
              paper: 'close to the best fixed choice',
              ours: `${best.toFixed(2)} to ${worst.toFixed(2)}`,
              agrees: worst <= 1.05,
            },
          ],
        };
      },
    },
  ],
};
