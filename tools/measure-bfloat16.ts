/** Times a sum of Float32 by the default allreduce and by `bfloat16`. Run it on two or more hosts. */
import { init } from 'tsmpi';

const { world } = init();

function medianMs(bytes: number, algorithm?: string): number {
  const data = new Float32Array(bytes / 4).fill(1.1);
  const into = data.slice();
  const times = Array.from({ length: 15 }, () => {
    world.barrier();
    const start = performance.now();
    world.allreduce(data, 'sum', { into, algorithm });
    world.barrier();
    return performance.now() - start;
  });
  return times.sort((one, other) => one - other)[times.length >> 1];
}

for (const mebibytes of [1, 16]) {
  const [exact, lossy] = [undefined, 'bfloat16'].map((name) => medianMs(mebibytes * 2 ** 20, name));
  if (world.rank === 0)
    console.log(
      `${mebibytes} MiB: ${lossy.toFixed(1)} ms over ${exact.toFixed(1)} ms is ${(lossy / exact).toFixed(2)}`,
    );
}
