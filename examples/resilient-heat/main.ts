/**
 * The heat example on a job that loses ranks. The survivors shrink, and go on from the last checkpoint.
 *
 *   tsmpi run -n 4 --with-ft ulfm examples/resilient-heat/main.ts [--size 160] [--steps 2000] [--every 200]
 *     [--checkpoint heat-checkpoints] [--kill RANK@STEP ...]
 *
 * --kill has a rank kill itself. You can also kill one from outside, by the process id that it prints.
 */
import { createHash } from 'node:crypto';
import { parseArgs } from 'node:util';
import { MpiError, init, openCheckpoint, saveCheckpoint } from 'tsmpi';
import type { Communicator } from 'tsmpi';
import { Plate } from '../heat/plate.ts';
import { temperature } from '../heat/solution.ts';

const { values: options } = parseArgs({
  options: {
    size: { type: 'string', default: '160' },
    steps: { type: 'string', default: '2000' },
    every: { type: 'string', default: '200' },
    checkpoint: { type: 'string', default: 'heat-checkpoints' },
    kill: { type: 'string', multiple: true, default: [] },
  },
});
const [size, steps, every] = (['size', 'steps', 'every'] as const).map((flag) => {
  if (/^[1-9]\d*$/.test(options[flag])) return Number(options[flag]);
  throw new Error(`--${flag} must be a whole number from 1.`);
});
const { world } = init();
console.log(`Rank ${world.rank} is process ${process.pid}`);

function initialPlate(): Float64Array {
  const place = (index: number): number => (index + 1) / (size + 1);
  return new Float64Array(size ** 2).map((_, at) =>
    temperature(place(at % size), place(Math.floor(at / size)), 0),
  );
}

/** Runs from the newest checkpoint to the end, and gives rank 0 the plate. */
function solve(comm: Communicator): Float64Array | undefined {
  const plate = new Plate(comm, size);
  const saved = openCheckpoint<{ step: number }>(comm, options.checkpoint);
  if (saved) saved.readField('temperature', plate.grid, plate.values);
  else plate.scatter(comm.rank === 0 ? initialPlate() : undefined);
  const done = saved?.meta.step ?? 0;
  if (comm.rank === 0) console.log(`${comm.size} ranks go on from step ${done}`);
  for (let step = done + 1; step <= steps; step++) {
    if (options.kill.includes(`${world.rank}@${step}`)) process.kill(process.pid, 'SIGKILL');
    plate.step();
    if (step % every === 0)
      saveCheckpoint(comm, options.checkpoint, {
        meta: { step },
        fields: { temperature: [plate.grid, plate.values] },
      });
  }
  return plate.gather();
}

for (let comm = world; ; comm = comm.shrink()) {
  let whole: Float64Array | undefined;
  let hasSucceeded = true;
  try {
    whole = solve(comm);
  } catch (error) {
    const isLoss = error instanceof MpiError && /PROC_FAILED|REVOKED/.test(error.code);
    if (!isLoss) throw error;
    // Other ranks may be waiting for this one.
    comm.revoke();
    hasSucceeded = false;
  }
  // Rank 0 has the result, so it must be among the survivors.
  if (!comm.agree(hasSucceeded) || !comm.agree(!comm.failed().includes(0))) continue;
  if (whole)
    console.log(`SHA-256 of the plate: ${createHash('sha256').update(whole).digest('hex')}`);
  break;
}
