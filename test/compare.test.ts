import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ratioOfLikeSamples, timesAtLikeDistance } from '../tools/compare/distance.ts';
import { ROOT, execute, project } from './harness/command.ts';

function compare(words, cwd = ROOT) {
  const command = [join(ROOT, 'node_modules/.bin/tsx'), join(ROOT, 'tools/compare/main.ts')];
  return execute([...command, ...words.split(' ')], { cwd, limitMs: 400_000 });
}

/** The numbers in a case's row: each peer's time, tsmpi's, and the ratio. */
function rowOf(stdout, label) {
  const line = stdout.split('\n').find((each) => each.startsWith(`│ ${label} `));
  return line.split('│').slice(2, -1).map(Number);
}

const hasMicromamba = spawnSync('micromamba', ['--version']).status === 0;

test.runIf(process.env.CI && hasMicromamba)(
  "the table and the chart give tsmpi over the best peer's time",
  async () => {
    const cwd = project({});
    const words = '--rounds 1 --chart peers.svg halo python start-up';
    const { code, stdout, stderr } = await compare(words, cwd);
    expect(code, stderr).toBe(0);

    const chart = readFileSync(join(cwd, 'peers.svg'), 'utf8');
    for (const [label, peers] of [
      ['halo 128', 2],
      ['pingpong 8 B', 1],
      ['javascript', 1],
    ]) {
      const row = rowOf(stdout, label);
      expect(row).toHaveLength(peers + 2);
      const [own, ratio] = row.slice(peers);
      const expected = own / Math.min(...row.slice(0, peers));
      expect(expected).toBeGreaterThan(0);
      // The cores may move apart between two samples, but a whole job has no distance.
      if (Number.isNaN(ratio) && label !== 'javascript') {
        expect(stdout).toContain('Use more rounds.');
        continue;
      }
      // Times are printed with three digits, and the ratio with two decimals.
      expect(Math.abs(ratio - expected)).toBeLessThan(0.005 + 0.011 * expected);
      if (label !== 'javascript') expect(chart).toContain(`>${ratio.toFixed(2)}<`);
    }
  },
);

test('only samples with the cores equally far apart are compared', () => {
  const samples = (...pairs) =>
    pairs.map(([microseconds, distance]) => ({ microseconds, distance }));
  expect(ratioOfLikeSamples(samples([1, 50], [4, 220]), samples([8, 200], [9, 400]))).toBe(0.5);
  expect(ratioOfLikeSamples(samples([1, 50]), samples([8, 200]))).toBeNaN();
  expect(ratioOfLikeSamples(samples([1, undefined]), samples([8, 200]))).toBe(1 / 8);
  const [ours, theirs] = [samples([4, 220], [1, 50], [5, 210]), samples([2, 55], [2, 60])];
  expect(timesAtLikeDistance([ours, theirs])).toEqual([1, 2]);
  expect(timesAtLikeDistance([samples([1, 50]), samples([8, 200])])).toEqual([1, 8]);
});

test.each([
  ['hallo', /there is no suite hallo, but there are .*halo/],
  ['--rounds 0', /--rounds takes a whole number/],
])('the comparison refuses %s', async (words, message) => {
  const { code, stderr } = await compare(words);
  expect(code).toBe(1);
  expect(stderr).toMatch(message);
});
