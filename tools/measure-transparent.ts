/**
 * Times an all-to-all that is followed by work on each part, as it blocks and as it returns early:
 *
 *   tsmpi run --mca transparent on tools/measure-transparent.ts BLOCK_BYTES [WORK] [up|down]
 *
 * WORK is the work's time over the blocking call's. It runs through the parts from the first or the last.
 */
import { init } from 'tsmpi';
import { median } from './median.ts';

const ROUNDS = 9;
const WARM_UP_ROUNDS = 4;
const STRETCH_BYTES = 64 * 1024;

const { world } = init();
const [blockBytes, work = '1', direction = 'up'] = process.argv.slice(2);
const [data, into] = [0, 1].map(() => new Uint8Array(world.size * Number(blockBytes)).fill(1));
const parts = [...Array(world.size).keys()];
if (direction === 'down') parts.reverse();

const pause = new Int32Array(new SharedArrayBuffer(4));
const sink = new Uint8Array(1);

/** Reads every page. It sleeps for its work, so that more ranks than cores can be measured. */
function consume(totalMs: number): void {
  let owedMs = 0;
  for (const part of parts) {
    const block = into.subarray(part * Number(blockBytes), (part + 1) * Number(blockBytes));
    for (let start = 0; start < block.length; start += STRETCH_BYTES) {
      const end = Math.min(start + STRETCH_BYTES, block.length);
      // The page that a part shares with the one before it is not waited for.
      for (let at = start + 4096; at < end; at += 4096) sink[0] ^= block[at - 1];
      owedMs += (totalMs * (end - start)) / into.length;
      const before = performance.now();
      if (owedMs > 0) Atomics.wait(pause, 0, 0, owedMs);
      owedMs -= performance.now() - before;
    }
  }
}

/** The median over the rounds of the slowest rank's milliseconds. */
function timeOf(step: () => void): number {
  const times = Array.from({ length: WARM_UP_ROUNDS + ROUNDS }, () => {
    world.barrier();
    const start = performance.now();
    step();
    return world.allreduce(performance.now() - start, 'max');
  });
  return median(times.slice(WARM_UP_ROUNDS));
}

// A call that names its algorithm always blocks.
const block = (): unknown => world.alltoall(data, { into, algorithm: 'linear' });
const callMs = timeOf(block);
const workMs = Number(work) * callMs;
const blockingMs = timeOf(() => (block(), consume(workMs)));
const returns: number[] = [];
const earlyMs = timeOf(() => {
  const start = performance.now();
  world.alltoall(data, { into });
  returns.push(performance.now() - start);
  consume(workMs);
});
const returnMs = world.allreduce(
  returns.sort((one, other) => one - other)[returns.length >> 1],
  'max',
);

// The third formula of Li et al., with no work that is unrelated to the data.
const modelMs = Math.min(callMs - returnMs, workMs);
const share = (ms: number): string => `${((100 * ms) / callMs).toFixed(0)}%`;
if (world.rank === 0) {
  console.log(
    `call ${callMs.toFixed(2)} ms, with the work ${blockingMs.toFixed(2)}; returning after ${returnMs.toFixed(2)}, ${earlyMs.toFixed(2)}. ` +
      `Hidden: ${share(blockingMs - earlyMs)}, and in the model ${share(modelMs)}.`,
  );
}
