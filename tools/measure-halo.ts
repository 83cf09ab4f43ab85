/**
 * Times the MHD example's step in each of the solver's modes, alternately, in the same job:
 *
 *   tsmpi run -n 2 tools/measure-halo.ts 128,64,64 [rounds]
 */
import { SOLVER_MODES, init } from 'tsmpi';
import { UNKNOWNS } from '../examples/mhd/equations.ts';
import { alfven } from '../examples/mhd/problems.ts';
import { Simulation } from '../examples/mhd/simulation.ts';
import { median } from './median.ts';

const ROUND_MS = 20;
const MIN_STEPS = 2;

const { world } = init();
const [size, roundCount = '21'] = process.argv.slice(2);
const shape = size.split(',').map(Number);

const entries: { name: string; step: () => void }[] = [];
for (const mode of SOLVER_MODES) {
  const simulation = await Simulation.create(world, {
    problem: alfven,
    shape,
    dims: [world.size, 1, 1],
    cycle: 8,
    mode,
    threads: 1,
  });
  const chosen = (): string[] =>
    ['corners', 'cells'].map((stage) => simulation.solver.modeOf(stage));
  do simulation.step();
  while (chosen().includes('auto'));
  entries.push({
    name: mode === 'auto' ? `auto (${chosen().join(', ')})` : mode,
    step: () => simulation.step(),
  });
  if (mode !== 'auto') continue;

  const { grid } = simulation;
  const exchange = grid.exchange([grid.field(Float64Array, { components: UNKNOWNS })]);
  const step = (): void => {
    for (let stage = 0; stage < 2; stage++) {
      exchange.start();
      exchange.wait();
    }
  };
  entries.push({ name: 'the exchanges alone', step });
}

/** The slowest rank's milliseconds for a step. */
function timeOf(step: () => void, steps: number): number {
  step();
  world.barrier();
  const start = performance.now();
  for (let done = 0; done < steps; done++) step();
  return world.allreduce((performance.now() - start) / steps, 'max');
}

const steps = Math.max(Math.ceil(ROUND_MS / timeOf(entries[0].step, MIN_STEPS)), MIN_STEPS);
const rounds = Array.from({ length: Number(roundCount) }, () =>
  entries.map(({ step }) => timeOf(step, steps)),
);
for (const [index, { name }] of world.rank === 0 ? entries.entries() : []) {
  const time = median(rounds.map((round) => round[index]));
  const ratio = median(rounds.map((round) => round[index] / round[0]));
  console.log(`${time.toFixed(3).padStart(10)} ms  ${ratio.toFixed(2)} of plain  ${name}`);
}
