/**
 * Times checkpoints of one field, in a folder that it makes in the working directory.
 *
 *   tsmpi run -n 2 tools/measure-checkpoints.ts MIB
 */
import { mkdtempSync, rmSync } from 'node:fs';
import { createGrid, init, isaveCheckpoint, openCheckpoint, saveCheckpoint } from 'tsmpi';

const ROUNDS = 5;
const COLUMNS = 4096;

const { world } = init();
const rows = (Number(process.argv[2] ?? 100) * 2 ** 20) / Float64Array.BYTES_PER_ELEMENT / COLUMNS;
const grid = createGrid(world, { shape: [rows, COLUMNS], dims: [1, world.size] });
const field = grid.field(Float64Array).fill(1);
const contents = { fields: { u: [grid, field] as const }, keep: 1 };
const folder = world.objects.bcast(world.rank === 0 ? mkdtempSync('checkpoints-') : '', 0);

/** What `action` returns is waited for outside the time. */
function medianMs(action: () => { wait(): unknown } | void): number {
  const times = Array.from({ length: ROUNDS }, () => {
    world.barrier();
    const start = performance.now();
    const request = action();
    const ms = performance.now() - start;
    request?.wait();
    return ms;
  });
  return Math.round(times.sort((one, other) => one - other)[ROUNDS >> 1]);
}

const before = process.resourceUsage().maxRSS;
const saveMs = medianMs(() => void saveCheckpoint(world, folder, contents));
const restoreMs = medianMs(() => void openCheckpoint(world, folder)?.readField('u', grid, field));
const extraMiB = Math.round((process.resourceUsage().maxRSS - before) / 1024);
const snapshotMs = medianMs(() => isaveCheckpoint(world, folder, contents));
if (world.rank === 0) {
  console.log({ saveMs, restoreMs, extraMiB, snapshotMs });
  rmSync(folder, { recursive: true });
}
