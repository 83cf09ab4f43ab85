import { expect, test } from 'vitest';
import { some } from './harness/all.ts';
import { ROOT, job } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const NO_INLINING = '--mca pml_inline_collectives false';
const NO_DIRECT_ARRAYS = '--mca pml_direct_arrays false';
const SLEEPS = '--mca pml_spin_time 0 --mca pml_yield_time 0';
const LOW_LIMITS = '--mca pml_unexpected_limit 4096 --mca pml_eager_limit 1KiB';

const JOBS = some<[number, string]>(
  [
    [2, ''],
    [2, NO_INLINING],
    [2, NO_DIRECT_ARRAYS],
    [2, '--mca btl tcp'],
    [2, `--mca btl tcp --mca btl_tcp_gather_time 0 ${NO_INLINING} ${NO_DIRECT_ARRAYS}`],
    [2, '--mca progress timer --mca rendezvous put'],
    [3, `--mca progress thread ${SLEEPS}`],
    [4, LOW_LIMITS],
    [5, '--threads'],
  ],
  [
    [1, ''],
    [8, ''],
    [3, '--mca btl tcp --mca progress interrupt'],
    [4, '--threads --mca progress collaborative'],
  ],
);
for (const [ranks, flags] of JOBS)
  await describeSuites(`${ranks} ranks ${flags}`, ['random-programs'], on(ranks, flags));

test('the addon finds the fields of an array, unless it is told not to look', async () => {
  const body = 'console.log(world.state.engine.readsArraysDirectly);';
  expect((await job(1, body)).stdout).toBe('true\n');
  expect((await job(1, body, NO_DIRECT_ARRAYS.split(' '))).stdout).toBe('false\n');
});

test('the statistics are the same whether collectives run inline or not', async () => {
  const body = `
    for (let length = 1; length < 200; length += 7) {
      const data = new Float64Array(4 * length);
      world.barrier();
      world.bcast(data, length % 4);
      world.reduce(data, 'max', 1);
      world.iallreduce(data, 'sum').wait();
      world.alltoall(data);
    }
    const { messagesSent, bytesSent, messagesReceived, bytesReceived, levels } = mpi.stats();
    const steps = levels.map((level) => level.rank + level.helper);
    console.log(world.rank, messagesSent, bytesSent, messagesReceived, bytesReceived, ...steps);`;
  const [inline, scheduled] = [await job(4, body), await job(4, body, NO_INLINING.split(' '))];
  expect(inline.lines).toHaveLength(4);
  expect(inline.stdout).toMatch(/^(\d+( \d+){5,}\n)+$/);
  expect(inline.lines).toEqual(scheduled.lines);
});

test.each(['', '--threads'])('short collectives on one host are multicast %s', async (flags) => {
  const { lines } = await job(
    4,
    `const calls = {
       barrier: () => world.barrier(),
       bcast: (round) => world.bcast(Int32Array.of(world.rank + round), round % 4)[0] - round - (round % 4),
       allreduce: (round) => world.allreduce(world.rank + round, 'sum') - 6 - 4 * round,
       allgather: (round) => world.allgather(Int32Array.of(world.rank * round))[3] - 3 * round,
     };
     for (const [name, call] of Object.entries(calls)) {
       for (let round = 0; round < 20; round++) call(round);
       const before = mpi.stats().multicasts;
       let errors = 0;
       for (let round = 0; round < 100; round++) errors += Math.abs(call(round) ?? 0);
       console.log(name, mpi.stats().multicasts - before, errors);
     }`,
    flags.split(' ').filter(Boolean),
  );
  expect(new Set(lines)).toEqual(
    new Set(['barrier 100 0', 'bcast 25 0', 'allreduce 100 0', 'allgather 100 0']),
  );
});

test('a root that runs far ahead and then ends loses no broadcast', async () => {
  const { lines } = await job(
    3,
    `const data = new Int32Array(1);
     const step = world.bcastInit(data, 0, { hints: { algorithm: 'multicast', progress: 'none' } });
     let wrong = 0;
     for (let round = 0; round < 200; round++) {
       if (round % 50 === 0) world.barrier();
       if (world.rank === 1 && round % 50 === 0)
         Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
       if (world.rank === 0) data[0] = round;
       step.start();
       step.wait();
       wrong += Number(data[0] !== round);
     }
     console.log(wrong, mpi.stats().multicasts > 4);`,
  );
  expect(lines).toEqual(['0 false', '0 false', '0 true']);
});

test('multicasts go on after a rank has ended without reading one', async () => {
  const { lines } = await job(
    4,
    `const { existsSync, writeFileSync } = await import('node:fs');
     const rest = world.split(world.rank < 3 ? 0 : 1);
     for (let round = 0; round < 5; round++) world.barrier();
     if (world.rank === 3) {
       while (!existsSync('sent')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
       process.reallyExit(0);
     }
     world.bcast(new Int32Array(1), 0);
     if (world.rank === 0) writeFileSync('sent', '');
     try { world.recv(new Int32Array(1), 3); } catch {}
     const before = mpi.stats().multicasts;
     for (let round = 0; round < 100; round++) rest.barrier();
     console.log(mpi.stats().multicasts - before);`,
  );
  expect(lines).toEqual(['100', '100', '100']);
});

test('a small array that moves while its blocking call waits still gets the result', async () => {
  const { lines } = await job(
    2,
    `(await import('node:v8')).setFlagsFromString('--expose-gc');
     const collect = (await import('node:vm')).runInNewContext('gc');
     const add = tsmpi.defineOp((left, right) => {
       collect();
       right[0] += left[0];
     });
     const data = Float64Array.of(world.rank + 1);
     world.allreduce(data, add, { into: data });
     console.log(data[0], world.allreduce(Float64Array.of(world.rank + 2), add)[0]);`,
  );
  expect(lines).toEqual(['3 5', '3 5']);
});

test.each(['', NO_DIRECT_ARRAYS])(
  'calls that have succeeded still refuse bad buffers %s',
  async (flags) => {
    const { stdout, stderr } = await job(
      1,
      `const transferred = new Float64Array(20);
     const resizable = new Float64Array(new ArrayBuffer(160, { maxByteLength: 320 }), 0, 20);
     const good = new Float64Array(20);
     const calls = {
       send: (data) => (world.send(data, 0), world.recv(good, 0)),
       isend: (data) => (world.isend(data, 0).wait(), world.recv(good, 0)),
       irecv: (into) => world.irecv(into, 0).cancel(),
       sendrecv: (into) => world.sendrecv(good, 0, into, 0),
       allreduce: (into) => world.allreduce(good, 'sum', { into }),
       iallreduce: (data) => world.iallreduce(data, 'sum').wait(),
     };
     const outcome = (call, value) => {
       try {
         return (call(value), 'ok');
       } catch (error) {
         return error.code;
       }
     };
     for (const call of [...Object.values(calls), ...Object.values(calls)]) call(transferred);
     structuredClone(transferred, { transfer: [transferred.buffer] });
     const values = [resizable, transferred, new DataView(good.buffer), [1], 'text', null];
     for (const [name, call] of Object.entries(calls))
       console.log(name, ...new Set(values.map((value) => outcome(call, value))));`,
      flags.split(' ').filter(Boolean),
    );
    expect(stdout.trim().split('\n'), stderr).toEqual([
      'send ok ERR_MPI_BUFFER',
      'isend ERR_MPI_BUFFER',
      'irecv ERR_MPI_BUFFER',
      'sendrecv ok ERR_MPI_BUFFER',
      'allreduce ok ERR_MPI_BUFFER',
      'iallreduce ERR_MPI_BUFFER',
    ]);
  },
);

test('an operator that calls another engine of its thread still gives its result', async () => {
  const { lines } = await job(
    2,
    `const { comm } = tsmpi.attach(mpi.share({ comm: world.dup() }));
     const add = tsmpi.defineOp((left, right) => {
       comm.iprobe(0);
       right[0] += left[0];
     });
     console.log(world.iallreduce(Float64Array.of(world.rank + 1), add).wait()[0]);`,
  );
  expect(lines).toEqual(['3', '3']);
});

test('a short collective that others depend on advances while its rank stays away', async () => {
  const { lines, stderr } = await job(
    4,
    `const { withFlag } = await import('${ROOT}/test/harness/away.js');
     const options = { algorithm: 'recursive-doubling' };
     world.allreduce(1, 'sum', options);
     withFlag(world, (started) =>
       withFlag(world, (finished) => {
         // Rank 0 starts first, so its second round has to wait for a call that it does not make.
         if (world.rank > 0) started.stayAway();
         const request = world.iallreduce(world.rank, 'sum', options);
         if (world.rank === 0) (started.raise(), finished.stayAway());
         console.log(request.wait());
         if (world.rank === 2) finished.raise();
       }),
     );`,
  );
  expect(lines, stderr).toEqual(['6', '6', '6', '6']);
});

test('warm collectives are right on both sides of the lengths at which the fast path ends', async () => {
  const { lines, stderr } = await job(
    2,
    `const wrong = [];
    for (const length of [2 ** 20 - 2, 2 ** 20, 2 ** 24 - 2, 2 ** 24, 2 ** 24 + 2]) {
      const data = new Uint8Array(length).fill(world.rank + 1), into = new Uint8Array(length), half = length / 2;
      const check = (name, result, first, second) => {
        if (!Buffer.alloc(length, first).fill(second, half).equals(result)) wrong.push(name + ' ' + length);
        into.fill(0);
      };
      for (let turn = 0; turn < 2; turn++) {
        check('allreduce', world.allreduce(data, 'sum'), 3, 3);
        check('iallreduce', world.iallreduce(data, 'sum', { into }).wait(), 3, 3);
        check('allgather', world.allgather(data.subarray(half), { into }), 1, 2);
        check('alltoall', world.alltoall(data, { into, sendCounts: [half, half], recvCounts: [half, half] }), 1, 2);
        check('bcast', world.bcast(into.fill(5 + world.rank), 1), 6, 6);
      }
    }
    console.log('wrong:' + wrong.join());`,
  );
  expect(lines, stderr).toEqual(['wrong:', 'wrong:']);
});

test.each(['', NO_INLINING])('a warm collective reports a wrong length %s', async (flags) => {
  const { lines } = await job(
    2,
    `for (const length of [2, 3, 2, 3]) world.allreduce(new Float64Array(length), 'sum');
     try {
       world.allreduce(new Float64Array(2 + world.rank), 'sum');
     } catch (error) {
       console.log(error.code, /sent \\d+ bytes where \\d+/.exec(error.message)[0]);
     }`,
    flags.split(' ').filter(Boolean),
  );
  expect(lines).toEqual([
    'ERR_MPI_COUNT sent 16 bytes where 24',
    'ERR_MPI_TRUNCATE sent 24 bytes where 16',
  ]);
});
