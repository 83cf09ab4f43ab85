/**
 * Heat diffusion on a square plate, by finite differences on strips of rows.
 *
 *   tsmpi run -n 4 examples/heat/main.ts [--size 320] [--output heat.png]
 */
import { parseArgs } from 'node:util';
import { init } from 'tsmpi';
import { writePicture } from './picture.ts';
import { temperature } from './solution.ts';
import { RATIO, Strip } from './strip.ts';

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
const strip = new Strip(world, size);
strip.values.set(strip.sample((x, y) => temperature(x, y, 0)));

const counts = strip.heights.map((rows) => rows * strip.width);
const snapshots = [world.gather(strip.values, 0, { counts })];
const isFirst = world.rank === 0;
if (isFirst) console.log(`Heat diffusion on ${size} × ${size} points, on ${world.size} ranks`);

for (let step = 1; step <= steps; step++) {
  strip.step();
  if (step % (steps / PANELS) === 0) snapshots.push(world.gather(strip.values, 0, { counts }));
  if (step % Math.ceil(steps / REPORTS) === 0 || step === steps) {
    const hottest = world.reduce(
      strip.values.reduce((most, value) => Math.max(most, value)),
      'max',
      0,
    );
    const percent = `${Math.round((100 * step) / steps)}%`.padStart(6);
    if (hottest !== undefined)
      console.log(`${percent} of ${steps} steps, hottest point ${hottest.toFixed(4)}`);
  }
}

const exact = strip.sample((x, y) => temperature(x, y, steps * timeStep));
const ownError = strip.values.reduce(
  (most, value, at) => Math.max(most, Math.abs(value - exact[at])),
  0,
);
const error = world.allreduce(ownError, 'max');
if (isFirst) {
  // The scheme is of second order in the spacing.
  const limit = 10 * spacing ** 2;
  console.log(
    `Largest error against the analytic solution: ${error.toExponential(1)} (limit ${limit.toExponential(1)})`,
  );
  writePicture(
    options.output,
    snapshots.filter((field) => field !== undefined),
    strip.width,
  );
  console.log(`The plate at the start, half way and at the end is in ${options.output}\n`);
  if (!(error < limit)) process.exitCode = 1;
}
