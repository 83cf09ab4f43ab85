import { protocols } from '@tsmpi/rendezvous';
import { engines } from '@tsmpi/progress';
import { expect, test } from 'vitest';
import { some } from './harness/all.ts';
import { tsmpi } from './harness/command.ts';

const ON = '--mca transparent on --mca transparent_min_size 8KiB --mca transparent_patience 0';

async function verifies(flags: string, size: string) {
  for (const kernel of ['ft', 'is']) {
    expect(await tsmpi(`run ${flags} examples/nas/${kernel}.ts --class ${size}`)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(new RegExp(`class ${size} .* verified\\n$`)),
    });
  }
}

test.each(
  some(
    [
      ['S', '-n 1'],
      ['S', `-n 1 ${ON}`],
      ['W', '-n 2'],
      ['W', '-n 4'],
      ['W', `-n 4 ${ON}`],
    ],
    [['A', `-n 2 ${ON}`]],
  ),
)('FT and IS verify in class %s with %s', (size, flags) => verifies(flags, size));

test.each([
  ...protocols.map(({ name }) => `--mca pml_eager_limit 2KiB --mca rendezvous ${name}`),
  ...engines.map(
    ({ name }) => `--mca progress ${name}${name === 'collaborative' ? ' --threads' : ''}`,
  ),
])('class S verifies with %s', (flags) => verifies(`-n 2 ${ON} ${flags}`, 'S'));
