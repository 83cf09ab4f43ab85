import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { expect, test } from 'vitest';
import { BROWSER, newPage } from './harness/browser.ts';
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

test.each(['flush', 'lock', 'lock-all', 'fence', 'pscw'])(
  'bench one-sided --sync %s',
  async (sync) => {
    const { stdout } = await tsmpi(`bench one-sided --sync ${sync} --sizes 3,4k --time 1ms --json`);
    const { results } = JSON.parse(stdout);
    expect(results).toHaveLength(7 * 2 + 2);
    expect(results.every(({ microseconds }) => microseconds > 0)).toBe(true);
  },
);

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

test('--compare runs each combination with its own parameters', async () => {
  const { stdout, stderr } = await tsmpi(
    'bench latency --sizes 1MiB --time 1ms --rounds 1 --stats --json --compare rendezvous=get,put --compare btl=shm+tcp,tcp',
  );
  expect(JSON.parse(stdout).stacks.map(({ params, results }) => [params, results.length])).toEqual([
    [{ rendezvous: 'get', btl: 'shm,tcp' }, 1],
    [{ rendezvous: 'get', btl: 'tcp' }, 1],
    [{ rendezvous: 'put', btl: 'shm,tcp' }, 1],
    [{ rendezvous: 'put', btl: 'tcp' }, 1],
  ]);
  const used = [...stderr.matchAll(/rank 0 ran .* (\S+)\)/g)].map(([, name]) => name);
  expect(used).toEqual(['get', 'get', 'put', 'put']);
  expect(stderr).toMatch('100% of the measurements');
});

test.each([
  ['--compare rendezvous=get,putt', /putt.*Did you mean "put"/],
  ['--compare rendezvous', /a parameter and its values/],
  ['--compare btl=shm --compare btl=tcp', /names btl twice/],
  ['--html notes.txt', /is some other file/],
  ['--html nowhere/charts.html', /cannot be written/],
  ['overlap --html charts.html', /takes no --compare/],
])('bench %s is refused before anything is measured', async (words, cause) => {
  const cwd = project({ 'notes.txt': 'mine' });
  const { code, stderr } = await tsmpi(`bench ${words}`, { cwd });
  expect([code, stderr]).toEqual([1, expect.stringMatching(cause)]);
  expect(stderr).not.toMatch('measurements');
  expect(readFileSync(join(cwd, 'notes.txt'), 'utf8')).toBe('mine');
});

test.runIf(BROWSER ?? process.env.CI)('--html draws in a browser what the table says', async () => {
  const cwd = project({});
  const { stdout } = await tsmpi(
    'bench latency barrier --sizes 0,64k:256k --time 1ms --rounds 1 --compare rendezvous=get,put,pipeline --html charts.html',
    { cwd },
  );
  const lastRow = /^ *(256 KiB) +(\S+) +(\S+) +(\S+) +(get|put|pipeline)$/m.exec(stdout).slice(1);

  const page = await newPage();
  const [errors, requests] = [[], []];
  page.on('pageerror', (error) => errors.push(error));
  page.on('request', (request) => requests.push(request.url()));
  const url = `file://${join(cwd, 'charts.html')}`;
  await page.goto(url);
  const latency = page.locator('section').first();
  expect(await latency.locator('details tr:last-child td').allTextContents()).toEqual(lastRow);
  expect(await page.locator('canvas').count()).toBe(2);

  const chart = latency.locator('figure').first();
  const { width, height } = await chart.locator('.u-over').boundingBox();
  await chart.locator('.u-over').hover({ position: { x: width - 2, y: height / 2 } });
  await expect.poll(() => chart.locator('.u-value').first().textContent()).toBe('256 KiB');
  const [, ...shown] = await chart.locator('.u-value').allTextContents();
  shown.forEach((text, index) =>
    expect(Number(text.replaceAll(',', '')) / Number(lastRow[1 + index])).toBeCloseTo(1, 1),
  );
  expect([errors, requests]).toEqual([[], [url]]);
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
