/**
 * Runs a halo exchange on a periodic grid, and prints what a rank has needed: its calls to the launcher's
 * key-value store, the descriptors that it has opened, and its memory. Start it with Hydra:
 *
 *   tools/beds/hosts --hosts 16 mpiexec.hydra -hosts a:4,b:4,… node tools/measure-scale.js
 */
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const STEPS = 20;
const CELLS = 512;

const countDescriptors = () => fs.readdirSync('/proc/self/fd').length;
const inherited = countDescriptors();

let calls = 0;
const { writeSync } = fs;
fs.writeSync = /** @type {typeof writeSync} */ (
  (/** @type {Parameters<typeof writeSync>} */ ...given) => {
    if (given[0] === Number(process.env.PMI_FD)) calls++;
    return writeSync(...given);
  }
);
syncBuiltinESMExports();

const { init, waitAll } = await import('tsmpi');
const { world } = init();
const { rank, size } = world;
const columns = 2 ** Math.floor(Math.log2(size) / 2);
const neighbours = [1, size - 1, columns, size - columns].map((step) => (rank + step) % size);
const halos = neighbours.map(() => new Float64Array(CELLS));
const own = new Float64Array(CELLS);
for (let step = 0; step < STEPS; step++) {
  own.fill(step * size + rank);
  waitAll(
    neighbours.flatMap((peer, side) => [
      world.irecv(halos[side], peer, { tag: side ^ 1 }),
      world.isend(own, peer, { tag: side }),
    ]),
  );
  if (!halos.every((halo, side) => halo.every((cell) => cell === step * size + neighbours[side])))
    throw new Error(`rank ${rank} has a wrong halo in step ${step}`);
}

const status = fs.readFileSync('/proc/self/status', 'utf8');
/** @param {string} name */
const mebibytes = (name) => Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)?.[1]) / 1024;
const figures = {
  calls,
  descriptors: countDescriptors() - inherited,
  mebibytes: mebibytes('RssAnon') + mebibytes('RssShmem'),
};

// The figures go round the ring, so that no rank connects to a new peer while another still counts.
const values = Object.values(figures);
const [most, sums] = [new Float64Array(values.length), new Float64Array(values.length)];
if (rank > 0) for (const array of [most, sums]) world.recv(array, rank - 1, { tag: 4 });
for (const [at, value] of values.entries())
  [most[at], sums[at]] = [Math.max(most[at], value), sums[at] + value];
if (rank < size - 1) {
  for (const array of [most, sums]) world.send(array, rank + 1, { tag: 4 });
} else {
  const rounded = (/** @type {number} */ value) => Number(value.toFixed(1));
  const rows = Object.keys(figures).map((name, at) => [
    name,
    { mean: rounded(sums[at] / size), most: rounded(most[at]) },
  ]);
  console.log(JSON.stringify(Object.fromEntries(rows)));
}
