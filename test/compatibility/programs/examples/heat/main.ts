/**
 * Heat diffusion on a square plate, by finite differences on a distributed grid.
 *
 *   tsmpi run -n 4 examples/heat/main.ts [--size 320] [--output heat.png]
 */
import { parseArgs } from 'node:util';
import { init } from 'tsmpi';
import { writePicture } from '../picture.ts';
import { Plate, RATIO } from './plate.ts';
import { temperature } from './solution.ts';

const END_TIME = 0.008;
const PANELS = 2;
const REPORTS = 5;

const { values: options } = parseArgs({
  options: {
    size: { type: 'string', default: '320' },
    output: { type: 'string', default: 'heat.png' },
  },
});
const { world } = init();
const size = Number(options.size);
const least = Math.max(16, world.size);
if (!Number.isInteger(size) || size < least)
  throw new Error(`--size must be a whole number from ${least}.`);

const spacing = 1 / (size + 1);
const timeStep = RATIO * spacing ** 2;
const steps = PANELS * Math.ceil(END_TIME / timeStep / PANELS);
const isFirst = world.rank === 0;

function exactAt(time: number): Float64Array {
  return new Float64Array(size ** 2).map((_, at) =>
    temperature(((at % size) + 1) * spacing, (Math.floor(at / size) + 1) * spacing, time),
  );
}

const plate = new Plate(world, size);
plate.scatter(isFirst ? exactAt(0) : undefined);
const snapshots = [plate.gather()];
if (isFirst) console.log(`Heat diffusion on ${size} × ${size} points, on ${world.size} ranks`);

for (let step = 1; step <= steps; step++) {
  plate.step();
  if (step % (steps / PANELS) === 0) snapshots.push(plate.gather());
  if (step % Math.ceil(steps / REPORTS) === 0 || step === steps) {
    const hottest = plate.gather()?.reduce((most, value) => Math.max(most, value));
    const percent = `${Math.round((100 * step) / steps)}%`.padStart(6);
    if (hottest !== undefined)
      console.log(`${percent} of ${steps} steps, hottest point ${hottest.toFixed(4)}`);
  }
}

if (isFirst) {
  const panels = snapshots.filter((field) => field !== undefined);
  const error = exactAt(steps * timeStep).reduce(
    (most, value, at) => Math.max(most, Math.abs(value - panels[PANELS][at])),
    0,
  );
  // The scheme is of second order in the spacing.
  const limit = 10 * spacing ** 2;
  console.log(
    `Largest error against the analytic solution: ${error.toExponential(1)} (limit ${limit.toExponential(1)})`,
  );
  writePicture(options.output, panels, size);
  console.log(`The plate at the start, half way and at the end is in ${options.output}\n`);
  if (!(error < limit)) process.exitCode = 1;
}
