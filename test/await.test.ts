import { expect, test } from 'vitest';
import { job } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

await describeSuites('on two ranks', ['awaiting'], on(2));

test('a spare receive is no error once its source has ended well', async () => {
  const { code, lines } = await job(
    3,
    `const into = new Int32Array(1), persistent = world.recvInit(into, 1);
     const spares = world.rank ? [] : [world.irecv(into, 1), world.objects.irecv(1), persistent.start()];
     world.barrier();
     if (world.rank === 2) world.recv(into, 0), world.send(into, 0);
     if (world.rank === 0) {
       try { world.recv(into, 1); } catch (error) { console.log(error.code); }
       const list = [spares[0], world.irecv(into, 2)];
       world.send(into, 2);
       console.log('index', tsmpi.waitAny(list).index);
       for (const spare of spares) console.log(spare.cancel(), spare.wait().cancelled);
       try { tsmpi.waitAny([world.irecv(into, 1)]); } catch (error) { console.log('last', error.code); }
     }`,
  );
  expect({ code, lines }).toEqual({
    code: 0,
    lines: [
      'ERR_MPI_PROC_FAILED',
      'index 1',
      'last ERR_MPI_PROC_FAILED',
      ...Array(3).fill('true true'),
    ],
  });
});

test('a spare receive whose source has ended fails with the reason of a later abort', async () => {
  const { code, lines } = await job(
    2,
    `const into = new Int32Array(1), controller = new AbortController(), { signal } = controller;
     const spares = world.rank ? [] : [world.irecv(into, 1, { signal }), world.objects.irecv(1, { signal })];
     world.barrier();
     if (world.rank === 0) {
       try { world.recv(into, 1); } catch {}
       spares.push(world.irecv(into, 1, { signal }));
       const needed = world.irecv(into, 1, { signal });
       await needed.then(null, (error) => console.log(error.code));
       controller.abort('enough');
       for (const spare of spares) await spare.then(null, (reason) => console.log(String(reason)));
     }`,
  );
  expect({ code, lines }).toEqual({
    code: 0,
    lines: ['ERR_MPI_PROC_FAILED', ...Array(3).fill('enough')],
  });
});

test.for([
  ['', []],
  ['', ['--threads']],
  ['process.exit(0)', []],
  ["process.on('exit', () => process.exit(0))", []],
])('an exit listener that is added after init can communicate: %j %j', async ([rest, flags]) => {
  const body = `process.on('exit', () => {
      process.stdout.write('total ' + world.allreduce(1, 'sum'));
      // Only finalizing delivers this.
      if (world.rank) world.isend(new Uint8Array(1e6), 0);
      else world.recv(new Uint8Array(1e6), 1);
    });
    ${rest}`;
  expect(await job(2, body, flags)).toMatchObject({
    code: 0,
    stderr: '',
    lines: ['total 2', 'total 2'],
  });
});

test('a rank finalizes even if a library has put back the original process.emit', async () => {
  const body = `delete process.emit;
    if (world.rank) world.isend(new Uint8Array(1e6), 0);
    else console.log(world.recv(new Uint8Array(1e6), 1).count);`;
  expect(await job(2, body)).toMatchObject({ code: 0, lines: ['1000000'] });
});
