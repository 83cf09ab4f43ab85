import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, execute, project } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

await describeSuites('on three ranks', ['values'], on(3));

test('the types take mixed requests, a started exchange and a Float16Array', async () => {
  const cwd = project({
    'app.ts': `import { createGrid, init, startAll, waitAll } from 'tsmpi';
      import type { Status } from 'tsmpi';
      const { world } = init();
      const data = new Float64Array(4);
      const [status]: [Status, void] = waitAll(startAll([world.recvInit(data, 0), world.sendInit(data, 0)]));
      const mixed = [world.recvInit(data, 0), world.sendInit(data, 0), world.allreduceInit(data, 'sum')];
      startAll(mixed);
      const counts: number[] = startAll<Status>([world.recvInit(data, 0)]).map((request) => request.wait().count);
      const half: Float16Array = world.allreduce(new Float16Array(2), 'sum', { into: new Float16Array(2) });
      const dims: readonly number[] = world.cart([0]).dup().dims;
      waitAll([createGrid(world, { shape: [4] }).exchange([data]).start(), world.irecv(data, 0, { signal: AbortSignal.abort() })]);
      // @ts-expect-error A send has no status.
      const wrong: Status = waitAll(startAll([world.recvInit(data, 0), world.sendInit(data, 0)]))[1];`,
  });
  const flags =
    '--strict --noEmit --skipLibCheck --module preserve --lib esnext --types node --ignoreConfig';
  const words = [
    join(ROOT, 'node_modules/.bin/tsc'),
    ...flags.split(' '),
    '--typeRoots',
    join(ROOT, 'node_modules/@types'),
    'app.ts',
  ];
  expect(await execute(words, { cwd })).toMatchObject({ code: 0, stdout: '' });
});
