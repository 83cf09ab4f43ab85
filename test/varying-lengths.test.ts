import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defaultComponents } from 'tsmpi';
import { expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, job, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const hosts = await bed('hosts');
const SHORT_SEGMENTS = defaultComponents
  .filter(({ framework, parameters }) => framework === 'coll' && 'segmentSize' in parameters)
  .map(
    ({ scope, name }) =>
      `--mca coll_${scope.replace('Scatter', '_scatter')}_${name}_segment_size 96`,
  )
  .join(' ');

await describeSuites('2 ranks', ['varying'], on(2));
await describeSuites('3 ranks with short segments', ['varying'], on(3, SHORT_SEGMENTS));
await describeSuites(
  '1 + 2 + 2 ranks on three hosts',
  ['varying'],
  (words) => hosts.run([...TSMPI, 'run', '--launcher', 'hydra', '--host', 'a:1,b:2,c:2', ...words]),
  hosts.missing,
);

/** Runs a program on 3 ranks, in which `builds(action)` says how many plans the action has built. */
async function countingBuilds(body: string) {
  const cwd = project({
    'app.mjs': `import { defaultComponents, init } from 'tsmpi';
      let count = 0;
      const counting = (component) => ({
        ...component,
        open(...words) {
          const module = component.open(...words);
          return { ...module, build: (...operands) => (count++, module.build(...operands)) };
        },
      });
      const algorithms = defaultComponents.filter(({ framework, scope }) => framework === 'coll' && scope);
      const { world } = init({ components: algorithms.map(counting) });
      const builds = (action) => {
        const before = count;
        action();
        if (world.rank === 0) console.log(count - before);
      };
      ${body}`,
  });
  const { stdout, stderr } = await tsmpi('run -n 3 --mca coll ^tuner app.mjs', { cwd });
  expect(stderr).toBe('');
  return stdout.trim().split('\n').map(Number);
}

test('a new length builds no plan once its range has been seen', async () => {
  const [first, second] = await countingBuilds(`
    const callAll = (length) => {
      const counts = [length, 0, 2 * length + 1];
      const [own, even] = [counts[world.rank], 3 * length].map((count) => new Float32Array(count));
      world.bcast(even, length % 3);
      for (const name of ['allreduce', 'reduceScatter', 'scan', 'exscan']) world[name](even, 'sum');
      world.reduce(even, 'max', 1);
      world.gather(own, 2, { counts });
      world.allgather(own, { counts });
      world.scatter(world.rank === 0 ? even : undefined, 0, { into: new Float32Array(length) });
      world.alltoall(even);
      world.alltoall(new Uint8Array(3 * length + 1), {
        sendCounts: counts,
        recvCounts: Array(3).fill(counts[world.rank]),
      });
      world.objects.allgather('x'.repeat(length + world.rank));
      world.objects.bcast('x'.repeat(length), 0);
    };
    const lengths = Array.from({ length: 300 }, (_, index) => 2 * index);
    builds(() => lengths.forEach(callAll));
    builds(() => lengths.slice(0, -1).forEach((length) => callAll(length + 1)));`);
  expect(first).toBeGreaterThanOrEqual(13);
  expect(first).toBeLessThan(40);
  expect(second).toBe(0);
});

test('the blocking, non-blocking and persistent forms share a plan, and so do duplicates', async () => {
  expect(
    await countingBuilds(`
      builds(() => world.allreduce(new Int32Array(3), 'min'));
      builds(() => world.iallreduce(new Int32Array(4), 'min').wait());
      builds(() => world.allreduceInit(new Int32Array(5), 'min').start().wait());
      world.dup();
      builds(() => world.dup().allreduce(new Int32Array(6), 'min'));`),
  ).toEqual([1, 0, 0, 0]);
});

test.each([3, 4, 6, 8])('a multicast changes no bit of a sum on %i ranks', async (size) => {
  const { lines } = await job(
    size,
    `const data = Float64Array.from({ length: 20 }, (_, at) => Math.sin(at + 99 * world.rank) / 3);
     const algorithm = mpi.job.crowded && world.size > 4 ? 'linear' : 'recursive-doubling';
     const sum = (name) => world.allreduce(data, 'sum', { algorithm: name }).join();
     console.log(sum('multicast') === sum(algorithm));`,
  );
  expect(lines).toEqual(Array(size).fill('true'));
});

test.each([3, 6])(
  'floating-point sums on %i ranks have the bits of version 0.1.0',
  async (size) => {
    const { lines, stderr } = await tsmpi(`run -n ${size} test/compatibility/sums.js`);
    const released = readFileSync(join(ROOT, `test/compatibility/sums-${size}.txt`), 'utf8');
    expect(stderr).toBe('');
    expect(lines).toEqual(released.trim().split('\n'));
  },
);
