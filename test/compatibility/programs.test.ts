/** `programs/` has the examples of version 0.1.0, and the whole programs from its documentation. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, project, tsmpi } from '../harness/command.ts';

const PROGRAMS = join(ROOT, 'test/compatibility/programs');

/** What the tutorial's serial program prints. */
const TEMPERATURE = /^118\.952468\n$/;

test.each([
  [2, 'docs/readme.ts', /rank 0 of 2 heard from 1; the ranks add up to 1/],
  [2, 'docs/parallel.ts', TEMPERATURE],
  [3, 'docs/overlapped.ts', TEMPERATURE],
  [2, 'docs/solved.ts', TEMPERATURE],
  [2, 'docs/own-stack.ts', /^$/],
  [1, 'docs/metronome.ts', /^metronome\n$/],
  [1, 'docs/threads.ts', /^$/],
  [4, 'examples/cannon/main.ts --size 32', /It equals the serial product/],
  [2, 'examples/heat/main.ts --size 32', /Largest error against the analytic solution/],
  [2, 'examples/mhd/main.ts --problem alfven --size 16', /The wave's speed is 1\.43636 /],
  [2, 'examples/nas/ft.ts', /, verified/],
  [2, 'examples/nas/is.ts', /, verified/],
  [2, '--component examples/protocol examples/protocol/check.ts', /pull conforms/],
])('on %d ranks: %s', async (ranks, line, stdout) => {
  const words = line.split(' ').map((word) => (word.includes('/') ? join(PROGRAMS, word) : word));
  expect(await tsmpi(['run', '-n', `${ranks}`, ...words], { cwd: project({}) })).toMatchObject({
    code: 0,
    stderr: '',
    stdout: expect.stringMatching(stdout),
  });
});
