import { describe, expect, test } from 'vitest';
import { program, project, tsmpi } from './harness/command.ts';

/** Runs two ranks, on which `start(handle)` gives a worker with `comm` and `arrays`, and its end. */
function run(parent: string, worker: string, flags = '') {
  const cwd = project({
    'app.mjs': program(`
      const { Worker } = await import('node:worker_threads');
      const { once } = await import('node:events');
      const other = 1 - world.rank;
      const start = (handle = mpi.share(), tag = 0) => {
        const worker = new Worker(new URL('./worker.mjs', import.meta.url), { workerData: { handle, tag } });
        return Object.assign(worker, { ended: once(worker, 'exit') });
      };
      ${parent}`),
    'worker.mjs': `
      import { writeSync } from 'node:fs';
      import { parentPort, workerData } from 'node:worker_threads';
      import * as tsmpi from 'tsmpi';
      const { comm, arrays } = tsmpi.attach(workerData.handle);
      const { tag } = workerData;
      const other = 1 - comm.rank;
      const print = (text) => writeSync(1, text + '\\n');
      ${worker}`,
  });
  return tsmpi(`run -n 2 ${flags} app.mjs`.split(/ +/), { cwd });
}

const EXCHANGES = `
  for (let turn = 0; turn < 300; turn++) {
    const length = [1, 3000, 50_000][turn % 3];
    const [data, into] = [new Int32Array(length).fill(1000 * tag + turn), new Int32Array(length)];
    if (turn % 4 === 0) await Promise.all([comm.irecv(into, other, { tag }), comm.isend(data, other, { tag })]);
    else if (turn % 4 === 1) comm.sendrecv(data, other, into, other, { sendTag: tag, recvTag: tag });
    else {
      const sent = comm.isend(data, other, { tag });
      comm.probe(other, { tag });
      comm.recv(into, other, { tag });
      sent.wait();
    }
    if (into.some((value) => value !== data[0])) throw new Error('wrong data in turn ' + turn);
  }`;

describe('a worker that has attached', () => {
  test.each([
    '',
    '--mca btl tcp',
    '--mca pml_spin_time 0 --mca pml_yield_time 0',
    '--mca progress timer',
    '--mca progress interrupt --mca btl tcp --mca pml_yield_time 0',
    '--threads --mca progress collaborative',
  ])('communicates at the same time as its parent and another worker %s', async (flags) => {
    const parent = `const workers = [1, 2].map((tag) => start(mpi.share(), tag));
      const [comm, tag] = [world, 3];
      ${EXCHANGES}
      console.log((await Promise.all(workers.map(({ ended }) => ended))).join());`;
    expect(await run(parent, EXCHANGES, flags)).toMatchObject({
      stderr: '',
      lines: ['0,0', '0,0'],
    });
  });

  test('stands in for its rank in collectives while that computes, on shared arrays', async () => {
    const parent = `
      const comm = world.dup();
      comm.barrier();
      const sums = mpi.alloc(Int32Array, 100_000).fill(world.rank + 1);
      if (world.rank === 0) {
        const worker = start(mpi.share({ comm, arrays: [sums.subarray(1)] }));
        while (Atomics.load(sums, 99_999) !== -1);
        await worker.ended;
      } else {
        comm.allreduce(sums.subarray(1), 'sum', { into: sums.subarray(1) });
        comm.dup().objects.send({ from: 1 }, 0);
      }
      console.log(sums[0], sums[1], comm.dup().allreduce(1, 'sum'));`;
    const worker = `comm.allreduce(arrays[0], 'sum', { into: arrays[0] });
      print(JSON.stringify(comm.dup().objects.recv(1).value));
      Atomics.store(arrays[0], 99_998, -1);`;
    expect(await run(parent, worker)).toMatchObject({
      stderr: '',
      lines: ['1 3 2', '2 3 2', '{"from":1}'],
    });
  });

  test('is told when its rank finalizes', async () => {
    const parent = `const worker = start(); await once(worker, 'message'); world.barrier(); mpi.finalize(); await worker.ended;`;
    const worker = `parentPort.postMessage('');
      for (const call of ['recv', 'send']) try { comm[call](new Uint8Array(1), comm.rank); } catch (error) { print(error.code); }`;
    expect((await run(parent, worker)).lines).toEqual(Array(4).fill('ERR_MPI_STATE'));
  });

  test('can be terminated in a wait, and its receives go with it', async () => {
    const parent = `const worker = start(); await once(worker, 'message'); await worker.terminate();
      world.barrier();
      const into = new Uint8Array(1 << 20);
      world.sendrecv(new Uint8Array(1 << 20).fill(7), other, into, other);
      console.log(into.at(-1));`;
    const worker = `comm.irecv(new Uint8Array(1 << 20), other); parentPort.postMessage(''); comm.recv(new Uint8Array(1 << 20), other);`;
    expect(await run(parent, worker)).toMatchObject({ code: 0, lines: ['7', '7'] });
  });

  test('gets a shared array that its parent has dropped', async () => {
    const parent = `(await import('node:v8')).setFlagsFromString('--expose-gc');
      const gc = (await import('node:vm')).runInNewContext('gc');
      const handle = (() => mpi.share({ arrays: [mpi.alloc(Uint8Array, 5000).fill(3)] }))();
      for (let turn = 0; turn < 3; turn++) await new Promise((resolve) => setTimeout(resolve, 0, gc()));
      await start(handle).ended;`;
    expect(await run(parent, 'print(arrays[0][4999]);')).toMatchObject({ lines: ['3', '3'] });
  });

  test('keeps a shared array that its parent frees', async () => {
    const parent = `const array = mpi.alloc(Uint8Array, 5000).fill(3);
      const worker = start(mpi.share({ arrays: [array] }));
      await once(worker, 'message');
      mpi.free(array);
      mpi.alloc(Uint8Array, 5000).fill(4);
      worker.postMessage('');`;
    const worker = `parentPort.postMessage(''); parentPort.once('message', () => print(arrays[0][4999]));`;
    expect((await run(parent, worker)).lines).toEqual(['3', '3']);
  });
});

test('share and attach refuse what is not theirs', async () => {
  const parent = `if (world.rank === 0) for (const attempt of [
      () => mpi.share({ arrays: [new Uint8Array(1)] }), () => mpi.share({ comm: 1 }), () => mpi.share(world),
      () => tsmpi.attach({}), () => tsmpi.attach({ ...mpi.share(), engine: 'gone' }),
    ]) try { attempt(); } catch (error) { console.log(error.code); }`;
  expect((await run(parent, '')).stdout.split('\n')).toEqual([
    'ERR_MPI_BUFFER',
    'ERR_MPI_COMM',
    'ERR_MPI_ARG',
    'ERR_MPI_ARG',
    'ERR_MPI_ARG',
    '',
  ]);
});
