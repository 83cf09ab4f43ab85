/**
 * Ideal magnetohydrodynamics in three dimensions, without one send or receive.
 *
 *   tsmpi run -n 4 examples/mhd/main.ts [--size 160,160,8] [--steps N] [--mode auto] [--threads 1]
 *     [--problem vortex|alfven] [--dims 2,2,1] [--cycle 8] [--output mhd.png]
 */
import { createHash } from 'node:crypto';
import { init } from 'tsmpi';
import { writePicture } from '../picture.ts';
import { INDEX, UNKNOWNS } from './equations.ts';
import { readOptions } from './options.ts';
import { ALFVEN_SPEED, alfven } from './problems.ts';
import { Simulation } from './simulation.ts';
import { checkWave } from './wave-check.ts';

const REPORTS = 5;

const options = readOptions();
const { world } = init();
const say = (text: string): void => void (world.rank === 0 && console.log(text));

const simulation = await Simulation.create(world, options);
const { shape, dims } = simulation.grid;
const cells = shape[0] * shape[1] * shape[2];
const steps = options.steps ?? Math.round(options.problem.endTime / simulation.timeStep);
const rate = (count: number, since: number): string =>
  `${((cells * count) / (performance.now() - since) / 1000).toFixed(2)} million cell updates a second`;

say(`MHD on ${shape.join(' × ')} cells, on ${dims.join(' × ')} ranks`);
const densityBefore = simulation.meanDensity();
const start = performance.now();
while (simulation.steps < steps) {
  const [count, since] = [
    Math.min(Math.ceil(steps / REPORTS), steps - simulation.steps),
    performance.now(),
  ];
  for (let step = 0; step < count; step++) simulation.step();
  const percent = `${Math.round((100 * simulation.steps) / steps)}%`.padStart(6);
  say(`${percent} of ${steps} steps, t = ${simulation.time.toFixed(3)}, ${rate(count, since)}`);
}
const modes = new Set(['corners', 'cells'].map((stage) => simulation.solver.modeOf(stage)));
const how = modes.has('auto') ? 'while trying the modes' : `as ${[...modes].join(' and ')}`;
say(`In all ${rate(steps, start)}, ${how}`);

const drift = simulation.meanDensity() / densityBefore - 1;
if (!Number.isFinite(drift)) {
  say(
    'The solution has broken down: the scheme has no viscosity for shocks. Use fewer --steps, or a shorter --cycle.',
  );
  process.exit(world.rank === 0 ? 1 : 0);
}
say(`The mass has changed by ${drift.toExponential(1)} of itself`);
if (options.problem === alfven) {
  const { speed, error } = checkWave(simulation);
  say(
    `The wave's speed is ${speed.toFixed(5)} (exact ${ALFVEN_SPEED}), and its error ${error.toExponential(3)}`,
  );
}

const whole = simulation.gather();
if (whole) {
  const panels = [INDEX.density, INDEX.pressure, INDEX.field].map((unknown) => {
    const slice = new Float64Array(shape[0] * shape[1]).map(
      (_, column) => whole[column * shape[2] * UNKNOWNS + unknown],
    );
    const mean = slice.reduce((sum, value) => sum + value) / slice.length;
    return slice.map((value) => value - mean);
  });
  writePicture(options.output, panels, shape[1]);
  say(`Density, pressure and Bx at z = 0, against their means, are in ${options.output}`);
  say(`SHA-256 of the fields: ${createHash('sha256').update(whole).digest('hex')}`);
}
