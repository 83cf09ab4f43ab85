import { readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { expect, test } from 'vitest';
import { ROOT, execute, project } from './harness/command.ts';

test('a missing compiler is reported in one line, with the cure', async () => {
  const folder = project({});
  for (const tool of ['cmake', 'make']) symlinkSync('/bin/true', join(folder, tool));
  const env = { PATH: folder, CXX: undefined };
  const { code, stderr } = await execute([process.execPath, join(ROOT, 'tools/build.js')], { env });
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/^.*no C\+\+ compiler.*apt install g\+\+.*\n$/),
  ]);
});

test('the published types take ordinary programs, and refuse wrong ones', async () => {
  const cwd = project({
    'app.mts': `
      import { defineOp, init, waitAll } from 'tsmpi';
      const mpi = init();
      const { world } = mpi;
      const shared = new Float64Array(new SharedArrayBuffer(8));
      const total: number = world.allreduce(1, defineOp((left, right) => void (right[0] += left[0])));
      const sum: Float64Array = await world.iallreduce(shared, 'sum', { into: mpi.alloc(Float64Array, total) });
      const [{ count }] = waitAll([world.irecv(mpi.alloc(Buffer, 3), 0), world.isend(sum, 0)]);
      world.split(count).objects.recv<string>(0).value.trim();
      // @ts-expect-error
      world.allgather(sum, { into: new Int32Array(1) });`,
  });
  const types = ['--typeRoots', join(ROOT, 'node_modules/@types'), '--types', 'node'];
  const words = [
    join(ROOT, 'node_modules/.bin/tsc'),
    '--strict',
    '--noEmit',
    '--module',
    'nodenext',
    ...types,
    'app.mts',
  ];
  expect(await execute(words, { cwd })).toMatchObject({ code: 0, stdout: '' });
});

test('V8 takes the bytecode that the build has saved for this Node', ({ skip }) => {
  const saved = readdirSync(join(ROOT, 'dist')).find((name) => name.endsWith('.bytecode'));
  skip(!saved.includes(process.version), 'another Node has built it');
  const [source, cachedData] = ['index.script.js', saved].map((name) =>
    readFileSync(join(ROOT, 'dist', name)),
  );
  expect(new Script(String(source), { cachedData }).cachedDataRejected).toBe(false);
});
