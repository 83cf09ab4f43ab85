import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { expect, test } from 'vitest';
import { ROOT, project, tsmpi } from './harness/command.ts';

test('bench --json has a time for every benchmark and size', async () => {
  const { stdout } = await tsmpi(
    'bench -n 3 latency bandwidth bibandwidth collectives --sizes 8,32k:64k --time 1ms --alloc --json',
  );
  const { results } = JSON.parse(stdout);
  const of = (name: string) => results.filter(({ benchmark }) => benchmark === name);
  expect(of('latency').map(({ bytes, ranks }) => [bytes, ranks])).toEqual([
    [8, 2],
    [32_768, 2],
    [65_536, 2],
  ]);
  expect(of('barrier')).toMatchObject([{ bytes: 0, ranks: 3 }]);
  expect(results).toHaveLength(12 * 3 + 1);
  expect(results.every(({ microseconds }) => microseconds > 0)).toBe(true);
});

test('bench overlap has every engine, in each order of arrival', async () => {
  const { overlaps } = JSON.parse(
    (await tsmpi('bench overlap --sizes 256KiB --time 1ms --json')).stdout,
  );
  expect(overlaps.map(({ engine, first }) => `${engine} ${first}`)).toEqual(
    ['none', 'thread', 'interrupt', 'timer', 'collaborative', 'auto'].flatMap((engine) => [
      `${engine} sender`,
      `${engine} receiver`,
    ]),
  );
  for (const { sleeping, senderComputing, receiverComputing, bothComputing } of overlaps) {
    expect(
      [sleeping, senderComputing, receiverComputing, bothComputing].every(
        (share) => share >= 0 && share <= 1,
      ),
    ).toBe(true);
  }
  expect((await tsmpi('bench overlap --sizes 64k --time 1ms --mca progress timer')).stdout).toMatch(
    /timer +64 KiB +receiver +\d+( +\d+%){4}/,
  );
});

test("bench has the papers' benchmarks", async () => {
  const { stdout } = await tsmpi(
    'bench -n 3 bowtie reuse beff --sizes 100k --uses 1,3 --fill 0 --time 1ms --json',
  );
  const { results, effectiveMegabytesPerSecond } = JSON.parse(stdout);
  expect(results.map(({ benchmark, uses }) => [benchmark, uses ?? 0].join())).toEqual([
    'bowtie,0',
    'reuse,1',
    'reuse,3',
    'ring,0',
    'random,0',
  ]);
  expect(effectiveMegabytesPerSecond).toBeCloseTo(
    3 * Math.sqrt(results[3].megabytesPerSecond * results[4].megabytesPerSecond),
  );
});

test('bench prints a table', async () => {
  const { stdout } = await tsmpi('bench bandwidth --sizes 1k --time 1ms');
  expect(stdout).toMatch(/^bandwidth on 2 ranks.*\n +size +µs +MB\/s\n +1 KiB +\d+\.\d\d +\d+\n$/);
});

test('the demo agrees with the analytic solution, and draws the same picture on any number of ranks', async () => {
  const cwd = project({});
  const pictures = [];
  for (const ranks of ['1', '3']) {
    const { code, stdout } = await tsmpi(
      ['run', '-n', ranks, join(ROOT, 'examples/heat/main.ts'), '--size', '64'],
      { cwd },
    );
    expect(code).toBe(0);
    expect(Number(/error .*: (\S+)/.exec(stdout)?.[1])).toBeLessThan(2e-3);
    pictures.push(PNG.sync.read(readFileSync(join(cwd, 'heat.png'))));
  }
  expect(new Set(pictures[0].data).size).toBeGreaterThan(100);
  expect(pictures[1].data.equals(pictures[0].data)).toBe(true);
});
