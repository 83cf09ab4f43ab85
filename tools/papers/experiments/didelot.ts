/** An exchange beside work, and then an allreduce. In each step another rank has the long work. */
import { waitAll } from 'tsmpi';
import type { Mpi } from 'tsmpi';
import { median } from '../../median.ts';
import { SHARED_MEMORY, jobOf } from '../job.ts';
import { mapValues, tabulate } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { arithmetic, repeat, slowest, typical } from '../timing.ts';

interface Steps {
  readonly stepMs: number;
  /** The progress passes that a waiting rank has made for a busy one. */
  readonly steals: number;
}

export function unevenWork(
  mpi: Mpi,
  { bytes, longMs, steps }: { bytes: number; longMs: number; steps: number },
): Record<'uneven' | 'even', Steps> {
  const { world } = mpi;
  const partner = 1 - world.rank;
  const [data, into] = repeat(2, () => new Uint8Array(bytes).fill(world.rank));
  const compute = arithmetic(world);
  const step = (workMs: number): void => {
    const requests = [world.irecv(into, partner), world.isend(data, partner)];
    compute(workMs);
    waitAll(requests);
    world.allreduce(1, 'sum');
  };
  const countSteals = (): number => world.allreduce(mpi.stats().progress.nearSteals, 'sum');
  typical(world, 5, () => step(0));
  return mapValues({ uneven: longMs / 6, even: longMs }, (shortMs) => {
    const before = countSteals();
    const times = repeat(steps, (turn) =>
      slowest(world, () => step(turn % 2 === world.rank ? longMs : shortMs)),
    );
    if (into[bytes - 1] !== partner) throw new Error('The exchange has delivered wrong data.');
    return { stepMs: median(times), steals: countSteals() - before };
  });
}

export const runUnevenWork = jobOf(import.meta.url, unevenWork);

export const didelot: Paper = {
  title: 'Didelot et al.: a waiting rank makes progress for a busy one',
  difference:
    "The gain is the busy rank's share of the exchange over the time of a step, which the lengths of the message and of the work set.",
  experiments: [
    {
      setting:
        'Two ranks as threads exchange 32 MiB, beside 6 ms of work on one and 1 ms on the other',
      method: 'measured',
      async run(): Promise<Findings> {
        const results = await tabulate(['none', 'collaborative'], (engine) =>
          runUnevenWork(SHARED_MEMORY, `-n 2 --threads --mca progress ${engine}`, {
            bytes: 2 ** 25,
            longMs: 6,
            steps: 100,
          }),
        );
        const [uneven, even] = (['uneven', 'even'] as const).map((work) =>
          mapValues(results, (result) => result[work].stepMs),
        );
        const [gain, evenGain] = [uneven, even].map((times) => times.none / times.collaborative);
        return {
          figures: [
            {
              what: 'The speed-up on uneven work',
              paper: '1.26 on NAS BT, and 1.11 on EulerMHD',
              ours: gain.toFixed(2),
              agrees: gain > 1,
            },
            {
              what: 'The speed-up on even work',
              paper: 'about 1',
              ours: evenGain.toFixed(2),
              agrees: evenGain > 0.9 && evenGain < gain,
            },
          ],
          chart: { title: 'A step in ms', groups: { 'Uneven work': uneven, 'Even work': even } },
        };
      },
    },
  ],
};
