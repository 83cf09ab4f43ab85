import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, execute, program, project } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const container = await bed('container');
const run = (words: string[]) =>
  container.run(['node', 'bin/tsmpi.cjs', 'run', ...words.map((word) => word.replace(ROOT, ''))]);

await describeSuites(
  'in a strict container',
  ['point-to-point', 'collectives'],
  (words) => run(['-n', '2', ...words]),
  container.missing,
);

describe.skipIf(container.missing)('in a strict container', () => {
  test.each([
    '--mca transparent on --mca progress interrupt --bind-to core',
    '--mca rendezvous get --mca rcache leave-pinned',
    '--mca btl tcp',
  ])('a TypeScript program verifies with %s', async (flags) => {
    const result = await run(`-n 2 ${flags} examples/nas/is.ts`.split(' '));
    expect(result).toMatchObject({ code: 0, stdout: expect.stringMatching(/verified/) });
  });
});

describe('with too few descriptors', () => {
  const withLimit = (limit: number, ranks: number, body: string, flags: string[] = []) =>
    execute(
      ['prlimit', `--nofile=${limit}`, ...TSMPI, 'run', '-n', `${ranks}`, ...flags, 'app.mjs'],
      { cwd: project({ 'app.mjs': body }) },
    );
  const usingUpAllBut = (spare: number) => `
    const { openSync, closeSync } = await import('node:fs'), held = [];
    try { for (;;) held.push(openSync('/dev/null')); } catch {}
    held.splice(0, ${spare}).forEach((descriptor) => closeSync(descriptor));`;

  test('the launcher says what to raise', async () => {
    const { code, stderr } = await withLimit(48, 30, program(''));
    expect([code, stderr]).toEqual([1, expect.stringMatching(/cannot be started.*ulimit -n/)]);
  });

  test.each([1, 4, 8, 12])('so does init, with %i left', async (spare) => {
    const body = `import { init } from 'tsmpi'; ${usingUpAllBut(spare)} init().world.barrier();`;
    const { code, stderr } = await withLimit(128, 2, body);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/ERR_MPI_[^]*ulimit -n/)]);
  });

  test.each(['shm', 'tcp'])('so does a first message over %s', async (btl) => {
    const body = program(`${usingUpAllBut(0)} world.barrier();`);
    const flags = ['--mca', 'btl', btl, '--mca', 'btl_tcp_connect_timeout', '2'];
    const { code, stderr } = await withLimit(128, 2, body, flags);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/ERR_MPI_.*ulimit -n/)]);
  });
});
