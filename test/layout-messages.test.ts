import { expect, test } from 'vitest';
import { project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const TCP = '--mca btl tcp --mca btl_tcp_if_include lo';

await describeSuites('1 rank', ['layout-messages'], on(1));
for (const flags of [
  '--mca btl shm',
  TCP,
  '--mca progress thread',
  '--mca progress thread --mca rendezvous cooperative',
  '--mca progress timer',
  `--mca progress interrupt ${TCP}`,
  '--mca pml_eager_limit 0 --mca rcache none',
  '--mca progress thread --component test/compatibility/protocols.ts',
]) {
  await describeSuites(flags, ['layout-messages'], on(2, flags));
}

test('a stack whose only protocol registers memory still carries layouts', async () => {
  const cwd = project({
    'app.mjs': `import { init, vector } from '@tsmpi/core';
      import { shm } from '@tsmpi/btl-shm';
      import { get } from '@tsmpi/rendezvous';
      const mpi = init({ components: [shm, { ...get, requires: [] }] });
      const { world } = mpi;
      const count = 100_000;
      const array = Int32Array.from({ length: 3 * count }, (_, at) => (world.rank === 0 ? at : -1));
      if (world.rank === 0) world.send(vector(array, { count: count - 1, stride: 2 }), 1);
      else world.recv(vector(array, { count, stride: 3 }), 0);
      const expected = (at) => (at % 3 === 0 && at < 3 * (count - 1) ? (2 * at) / 3 : -1);
      if (world.rank === 0) console.log(JSON.stringify(mpi.stats().protocols));
      else console.log(array.every((value, at) => value === expected(at)));`,
  });
  expect(await tsmpi('run -n 2 app.mjs', { cwd })).toMatchObject({
    code: 0,
    lines: ['true', '{"eager":0,"get":1}'],
  });
});
