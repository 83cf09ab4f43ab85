/**
 * The NAS kernel FT: a diffusion equation, solved by three-dimensional Fourier transforms.
 *
 *   tsmpi run -n 4 [--mca transparent on] examples/nas/ft.ts [--class S|W|A]
 *
 * In space a rank has some planes of z, as [z][y][x]. In frequency it has some rows of y, in the same order.
 */
import { init } from 'tsmpi';
import { chooseClass, report, timed } from './benchmark.ts';
import { FT_CLASSES } from './classes.ts';
import { Fft } from './fft.ts';
import { randomFrom } from './random.ts';

const DIFFUSIVITY = 1e-6;
const SAMPLES = 1024;
const TOLERANCE = 1e-12;

const { world } = init();
const [name, { shape, checksums }] = chooseClass(FT_CLASSES);
const [nx, ny, nz] = shape;
const [rows, planes] = [ny / world.size, nz / world.size];
if (!Number.isInteger(rows) || !Number.isInteger(planes))
  throw new Error(`Class ${name} runs on a power of two of ranks, up to ${Math.min(ny, nz)}.`);

const [alongX, alongY, alongZ] = shape.map((length) => new Fft(length));
const points = nx * ny * planes;
const [space, spectrum, outgoing, incoming] = [0, 1, 2, 3].map(() => new Float64Array(2 * points));

/** Calls `visit` for each rank's rows of each plane: where they lie in a message, and in space. */
function forEachPatch(visit: (packed: number, inSpace: number) => void): void {
  for (let peer = 0; peer < world.size; peer++)
    for (let z = 0; z < planes; z++)
      visit((peer * planes + z) * rows * nx, (z * ny + peer * rows) * nx);
}

function copyPatch(from: Float64Array, start: number, to: Float64Array, place: number): void {
  to.set(from.subarray(2 * start, 2 * (start + rows * nx)), 2 * place);
}

function transformRows(inSpace: number, sign: number): void {
  for (let y = 0; y < rows; y++) alongX.run(space, inSpace + y * nx, 1, 1, sign);
}

function forward(): void {
  for (let z = 0; z < planes; z++) alongY.run(space, z * ny * nx, nx, nx, 1);
  forEachPatch((packed, inSpace) => {
    transformRows(inSpace, 1);
    copyPatch(space, inSpace, outgoing, packed);
  });
  world.alltoall(outgoing, { into: spectrum });
  for (let y = 0; y < rows; y++) alongZ.run(spectrum, y * nx, rows * nx, nx, 1);
}

/** From `outgoing` to `space`. */
function inverse(): void {
  for (let y = 0; y < rows; y++) alongZ.run(outgoing, y * nx, rows * nx, nx, -1);
  world.alltoall(outgoing, { into: incoming });
  forEachPatch((packed, inSpace) => {
    copyPatch(incoming, packed, space, inSpace);
    transformRows(inSpace, -1);
  });
  for (let z = 0; z < planes; z++) alongY.run(space, z * ny * nx, nx, nx, -1);
}

/** Puts the spectrum at a time into `outgoing`. */
function evolve(time: number): void {
  const [decayX, decayY, decayZ] = shape.map((length) =>
    new Float64Array(length).map((_, index) =>
      Math.exp(-4 * DIFFUSIVITY * Math.PI ** 2 * Math.min(index, length - index) ** 2 * time),
    ),
  );
  for (let z = 0, at = 0; z < nz; z++) {
    for (let y = 0; y < rows; y++) {
      const decay = decayZ[z] * decayY[world.rank * rows + y];
      for (let part = 0; part < 2 * nx; part++, at++)
        outgoing[at] = spectrum[at] * decay * decayX[part >> 1];
    }
  }
}

function checksum(): Float64Array {
  const sum = new Float64Array(2);
  for (let sample = 1; sample <= SAMPLES; sample++) {
    const z = ((5 * sample) % nz) - world.rank * planes;
    const at = 2 * ((z * ny + ((3 * sample) % ny)) * nx + (sample % nx));
    if (z >= 0 && z < planes) sum.forEach((part, which) => (sum[which] = part + space[at + which]));
  }
  return world.allreduce(sum, 'sum').map((part) => part / (nx * ny * nz));
}

let verified = true;
const seconds = timed(world, () => {
  const random = randomFrom(2 * points * world.rank);
  for (let at = 0; at < space.length; at++) space[at] = random();
  forward();
  for (const [index, [real, imaginary]] of checksums.entries()) {
    evolve(index + 1);
    inverse();
    const sum = checksum();
    verified &&=
      Math.hypot(sum[0] - real, sum[1] - imaginary) <= TOLERANCE * Math.hypot(real, imaginary);
  }
});
report(world, `FT class ${name}`, seconds, verified);
