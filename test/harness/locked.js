// Sends and checks messages, and prints every rank's counters. Each argument lists the lengths, in
// MiB, of messages that are in flight together, as in "3,3".
import assert from 'node:assert/strict';
import { init, waitAll } from 'tsmpi';

const mpi = init();
const { world } = mpi;
const batches = process.argv
  .slice(2)
  .map((batch) => batch.split(',').map((mebibytes) => new Uint32Array(Number(mebibytes) << 18)));

/** One word of each page, which is quick enough for an emulated machine. */
function forEachSample(action) {
  batches.flat().forEach((array, index) => {
    for (let at = array.length - 1; at >= 0; at -= 1021) action(array, at, at + index + 1);
  });
}

if (world.rank === 0) forEachSample((array, at, value) => (array[at] = value));
for (const arrays of batches) {
  waitAll(
    arrays.map((array) => (world.rank === 0 ? world.isend(array, 1) : world.irecv(array, 0))),
  );
}
forEachSample((array, at, value) => assert.equal(array[at], value));
const all = world.objects.gather({ ...mpi.stats(), user: process.getuid() }, 0);
if (all) console.log(JSON.stringify(all));
