import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { SOLVER_MODES } from 'tsmpi';
import { expect, test } from 'vitest';
import { ROOT, project, tsmpi } from './harness/command.ts';

async function simulate(ranks: number, flags: string) {
  const cwd = project({});
  const words = ['run', '-n', `${ranks}`, join(ROOT, 'examples/mhd/main.ts'), ...flags.split(' ')];
  const { code, stdout, stderr } = await tsmpi(words, { cwd });
  expect([code, stderr]).toEqual([0, '']);
  const figure = (pattern: RegExp) => Number(pattern.exec(stdout)?.[1]);
  return {
    stdout,
    hash: /SHA-256.*: (\w{64})/.exec(stdout)[1],
    drift: Math.abs(figure(/changed by (\S+)/)),
    speed: figure(/speed is (\S+)/),
    error: figure(/its error (\S+)/),
    picture: PNG.sync.read(readFileSync(join(cwd, 'mhd.png'))),
  };
}

test(
  'the fields have the same bits on any ranks and in every mode',
  { timeout: 300_000 },
  async () => {
    const vortex = '--size 21,18,13 --steps 12';
    const serial = await simulate(1, `${vortex} --mode plain`);
    expect(serial.stdout).toMatch(/100% of 12 steps.* million cell updates a second/);
    expect(new Set(serial.picture.data).size).toBeGreaterThan(100);
    expect(serial.drift).toBeLessThan(1e-11);
    for (const [ranks, flags] of [
      ...SOLVER_MODES.map((mode) => [2, `--mode ${mode}`]),
      [4, '--mode halo-thread --threads 2'],
      [16, '--mode auto --dims 2,2,4'],
    ])
      expect((await simulate(ranks, `${vortex} ${flags}`)).hash, `${ranks} ${flags}`).toBe(
        serial.hash,
      );
  },
);

test('an Alfvén wave travels at B/√ρ, and its error falls with the square of the spacing', async () => {
  // The order shows once a run has many cycles, so they are short.
  const coarse = await simulate(2, '--problem alfven --size 32 --cycle 3 --mode plain');
  const fine = await simulate(2, '--problem alfven --size 64 --cycle 3 --mode overlapped');
  expect(Math.abs(fine.speed / (3 / Math.sqrt(4)) - 1)).toBeLessThan(0.01);
  expect(Math.log2(coarse.error / fine.error)).toBeCloseTo(2, 1);
  expect(fine.drift).toBeLessThan(1e-11);
});
