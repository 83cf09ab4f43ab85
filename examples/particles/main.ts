/**
 * Molecular dynamics of two streams of soft discs. Each rank has a strip of the square, and discs
 * migrate as they cross its edges.
 *
 *   tsmpi run -n 4 examples/particles/main.ts [--side 48] [--steps 300] [--output particles.png]
 *     [--checkpoint FOLDER] [--every N] [--restart [FOLDER]]
 */
import { parseArgs } from 'node:util';
import { indexed, init } from 'tsmpi';
import type { View } from 'tsmpi';
import { CHECKPOINT_FLAGS, Checkpoints, checkpointOptions } from '../checkpointing.ts';
import { writePicture } from '../picture.ts';
import { REACH, SPACING, advance, lattice } from './gas.ts';
import type { Discs } from './gas.ts';

const WIDTHS = { widths: { position: 2, velocity: 2 } };
const PIXELS = 480;
/** Collisions amplify rounding, and the ranks add forces in another order than the serial run does. */
const [CHECKED_STEPS, TOLERANCE] = [300, 1e-6];

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    ...CHECKPOINT_FLAGS,
    side: { type: 'string', default: '48' },
    steps: { type: 'string', default: '300' },
    output: { type: 'string', default: 'particles.png' },
  },
});
const mpi = init();
const { world } = mpi;
const [side, steps] = [Number(options.side), Number(options.steps)];
const least = Math.max(4, world.size);
if (!Number.isInteger(side) || side < least)
  throw new Error(`--side must be a whole number from ${least}.`);
if (!Number.isInteger(steps) || steps < 1)
  throw new Error('--steps must be a whole number from 1.');

const length = side * SPACING;
const ownerOf = (x: number): number => Math.floor((((x + length) % length) / length) * world.size);

/** This rank's positions, and then those of the other ranks' discs within reach of its strip. */
function withGhosts({ id, position }: Discs): Float64Array {
  const starts = new Map<number, number[]>();
  id.forEach((_, row) => {
    for (const rank of new Set([-REACH, REACH].map((by) => ownerOf(position[2 * row] + by)))) {
      if (!starts.has(rank)) starts.set(rank, []);
      starts.get(rank)?.push(2 * row);
    }
  });
  starts.delete(world.rank);
  const messages = new Map<number, View>();
  for (const [rank, list] of starts)
    messages.set(rank, indexed(position, list, { blockLength: 2 }));
  const parts = [position, ...world.sparseAlltoall(Float64Array, messages).values()];
  return Float64Array.from(parts.flatMap((part) => [...part]));
}

function ownersOf({ id, position }: Discs): Int32Array {
  return id.map((_, row) => ownerOf(position[2 * row]));
}

function gatherAll(discs: Discs): Discs {
  return world.migrate(discs, new Int32Array(discs.id.length), WIDTHS);
}

function compareWithSerial({ id, position }: Discs, count: number): void {
  const serial = lattice(side, () => true);
  for (let step = 0; step < count; step++) advance(serial, serial.position, length);
  const error = position.reduce((most, value, at) => {
    const distance = Math.abs(value - serial.position[2 * id[at >> 1] + (at & 1)]);
    return Math.max(most, Math.min(distance, length - distance));
  }, 0);
  if (id.length !== side * side || !(error < TOLERANCE))
    throw new Error(`${id.length} discs are left, and one is off by ${error}.`);
  console.log(`Step ${count} agrees with the serial run to ${error.toExponential(1)}`);
}

/** Red discs started in the lower stream, and blue ones in the upper. */
function draw({ id, position }: Discs): Float64Array {
  const picture = new Float64Array(PIXELS ** 2);
  const radius = (PIXELS * REACH) / length / 2;
  id.forEach((disc, row) => {
    const [x, y] = [0, 1].map(
      (axis) => Math.floor((position[2 * row + axis] / length) * PIXELS) + PIXELS,
    );
    for (let up = -Math.floor(radius); up <= radius; up++)
      for (let across = -Math.floor(radius); across <= radius; across++)
        if (Math.hypot(up, across) <= radius)
          picture[(PIXELS - 1 - ((y + up) % PIXELS)) * PIXELS + ((x + across) % PIXELS)] =
            2 * disc < side * side ? 1 : -1;
  });
  return picture;
}

let discs = lattice(side, (x) => ownerOf(x) === world.rank);
const first = gatherAll(discs);
const checkpoints = new Checkpoints(mpi, checkpointOptions(options, positionals), `--side ${side}`);
const done = checkpoints.restore((saved) => {
  const share = saved.readTable<Discs>('discs');
  discs = world.migrate(share, ownersOf(share), WIDTHS);
});
let migrations = 0;
for (let step = done + 1; step <= steps; step++) {
  advance(discs, withGhosts(discs), length);
  const destinations = ownersOf(discs);
  migrations += destinations.filter((rank) => rank !== world.rank).length;
  discs = world.migrate(discs, destinations, WIDTHS);
  checkpoints.afterStep(step, step === steps, () => ({
    tables: { discs: { ...discs } },
    ...WIDTHS,
  }));
  if (step !== Math.min(steps, CHECKED_STEPS)) continue;
  const all = gatherAll(discs);
  if (world.rank === 0) compareWithSerial(all, step);
}

const [last, total] = [gatherAll(discs), world.reduce(migrations, 'sum', 0)];
if (world.rank === 0) {
  writePicture(options.output, [draw(first), draw(last)], PIXELS);
  console.log(
    `${side * side} discs on ${world.size} ranks: ${steps} steps, ${total} migrations. Wrote ${options.output}`,
  );
}
