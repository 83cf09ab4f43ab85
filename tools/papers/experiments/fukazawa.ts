/** A stencil on ranks of four cores, of which the halo thread takes one. */
import { createGrid, createSolver } from 'tsmpi';
import type { Mpi, ThreadTimes } from 'tsmpi';
import { jobOf, wire } from '../job.ts';
import { mapValues, percent, tabulate } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { repeat, typical } from '../timing.ts';

const MODES = ['plain', 'halo-thread-sequential', 'halo-thread'] as const;
const STEPS = 3;
const CELL_MS = { 'Little work': 0.0005, 'Much work': 0.001 };

interface Run {
  readonly stepMs: number;
  /** Rank 0's, for one step. */
  readonly threads: ThreadTimes[];
}

/** Each rank has a cube of cells with this edge. */
export async function stencil(
  { world }: Mpi,
  { edge, cellMs }: { edge: number; cellMs: number },
): Promise<Record<(typeof MODES)[number], Run>> {
  const grid = createGrid(world, {
    shape: [2 * edge, edge, edge],
    dims: [2, 1, 1],
    periodic: true,
  });
  const fields = { now: grid.field(Float64Array, { components: 8 }) };
  const kernel = new URL('fukazawa-kernel.ts', import.meta.url);
  return tabulate(MODES, async (mode) => {
    const threads = mode === 'plain' ? 4 : 3;
    const solver = await createSolver(grid, { kernel, fields, params: { cellMs }, mode, threads });
    const samples = 5;
    const stepMs = typical(world, samples, () => repeat(STEPS, () => solver.run('step'))) / STEPS;
    const times = solver.times().map(({ thread, ...totals }) => ({
      thread,
      ...mapValues(totals, (ms) => ms / (samples * STEPS)),
    }));
    solver.free();
    return { stepMs, threads: times };
  });
}

const runStencil = jobOf(import.meta.url, stencil);

function describe({ computingMs, packingMs, waitingMs }: ThreadTimes): string {
  return [computingMs, packingMs, waitingMs].map((ms) => ms.toFixed(0)).join(', ');
}

export const fukazawa: Paper = {
  title: 'Fukazawa et al.: a halo thread exchanges and computes the edge of each block',
  difference:
    "The paper's gain of up to 24% and loss of up to 49% compare its halo functions with code that lacks them, both with a halo thread. Our two modes share their code for packing, so they differ only in the edge cells that the halo thread computes while data is on the link.",
  experiments: [
    {
      setting:
        'A stencil on 64³ cells of 8 components on each of 2 ranks, over one wire of 200 Mbit/s. The work is sleep',
      method: 'emulated',
      beds: ['wire'],
      async run(): Promise<Findings> {
        const results = await tabulate(['Little work', 'Much work'], (work) =>
          runStencil(wire('200mbit'), '-n 2', { edge: 64, cellMs: CELL_MS[work] }),
        );
        const groups = mapValues(results, (runs) => mapValues(runs, ({ stepMs }) => stepMs));
        const savingOver = (mode: (typeof MODES)[number]): number[] =>
          Object.values(groups).map((times) => 1 - times['halo-thread'] / times[mode]);
        const [overSequential, overPlain] = [
          savingOver('halo-thread-sequential'),
          savingOver('plain'),
        ];
        const { threads } = results['Little work']['halo-thread'];
        const [computing, halo] = [threads[0], threads[threads.length - 1]];
        return {
          figures: [
            {
              what: 'What a halo thread saves by exchanging in all directions at once, with little and much work',
              paper: 'up to 24% if the halo thread is the slowest, and else nothing',
              ours: overSequential.map(percent).join(' and '),
              agrees: overSequential[0] > Math.abs(overSequential[1]),
            },
            {
              what: 'What it saves over four threads that exchange and then compute',
              paper: 'a gain where the exchange outweighs the lost thread',
              ours: overPlain.map(percent).join(' and '),
              agrees: overPlain.every((share) => share > 0),
            },
            {
              what: 'Computing, packing and waiting in a step with little work, in ms',
              paper: 'a step takes as long as its slower kind of thread',
              ours: `${describe(halo)} on the halo thread, and ${describe(computing)} on the others`,
              agrees: halo.waitingMs > 0 && computing.packingMs === 0,
            },
          ],
          chart: { title: 'A step in ms', groups },
        };
      },
    },
  ],
};
