/**
 * Heat diffusion on a square plate, by finite differences on a distributed grid.
 *
 *   tsmpi run -n 4 examples/heat/main.ts [--size 320] [--output heat.png]
 *     [--checkpoint FOLDER] [--every N] [--restart [FOLDER]]
 */
import { createHash } from 'node:crypto';
import { parseArgs } from 'node:util';
import { init } from 'tsmpi';
import { CHECKPOINT_FLAGS, Checkpoints, checkpointOptions } from '../checkpointing.ts';
import { writePicture } from '../picture.ts';
import { Plate, RATIO } from './plate.ts';
import { temperature } from './solution.ts';

const END_TIME = 0.008;
const REPORTS = 5;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    ...CHECKPOINT_FLAGS,
    size: { type: 'string', default: '320' },
    output: { type: 'string', default: 'heat.png' },
  },
});
const mpi = init();
const { world } = mpi;
const size = Number(options.size);
const least = Math.max(16, world.size);
if (!Number.isInteger(size) || size < least)
  throw new Error(`--size must be a whole number from ${least}.`);

const spacing = 1 / (size + 1);
const timeStep = RATIO * spacing ** 2;
const steps = 2 * Math.ceil(END_TIME / timeStep / 2);
const isFirst = world.rank === 0;

function exactAt(time: number): Float64Array {
  return new Float64Array(size ** 2).map((_, at) =>
    temperature(((at % size) + 1) * spacing, (Math.floor(at / size) + 1) * spacing, time),
  );
}

const plate = new Plate(world, size);
plate.scatter(isFirst ? exactAt(0) : undefined);
const { grid } = plate;
const halfway = grid.field(Float64Array);
const checkpoints = new Checkpoints(mpi, checkpointOptions(options, positionals), `--size ${size}`);
if (isFirst) console.log(`Heat diffusion on ${size} × ${size} points, on ${world.size} ranks`);
const done = checkpoints.restore((saved) => {
  saved.readField('temperature', grid, plate.values);
  saved.readField('halfway', grid, halfway);
});

for (let step = done + 1; step <= steps; step++) {
  plate.step();
  if (step === steps / 2) halfway.set(plate.values);
  checkpoints.afterStep(step, step === steps, () => ({
    fields: { temperature: [grid, plate.values], halfway: [grid, halfway] },
  }));
  if (step % Math.ceil(steps / REPORTS) === 0 || step === steps) {
    const hottest = plate.gather()?.reduce((most, value) => Math.max(most, value));
    const percent = `${Math.round((100 * step) / steps)}%`.padStart(6);
    if (hottest !== undefined)
      console.log(`${percent} of ${steps} steps, hottest point ${hottest.toFixed(4)}`);
  }
}

const [middle, last] = [grid.gather(halfway, 0), plate.gather()];
if (middle && last) {
  const error = exactAt(steps * timeStep).reduce(
    (most, value, at) => Math.max(most, Math.abs(value - last[at])),
    0,
  );
  // The scheme is of second order in the spacing.
  const limit = 10 * spacing ** 2;
  console.log(
    `Largest error against the analytic solution: ${error.toExponential(1)} (limit ${limit.toExponential(1)})`,
  );
  console.log(`SHA-256 of the plate: ${createHash('sha256').update(last).digest('hex')}`);
  writePicture(options.output, [exactAt(0), middle, last], size);
  console.log(`The plate at the start, half way and at the end is in ${options.output}\n`);
  if (!(error < limit)) process.exitCode = 1;
}
