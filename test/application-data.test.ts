import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { expect, test } from 'vitest';
import { ROOT, program, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const TCP = '--mca btl tcp --mca btl_tcp_if_include lo';
const MESSAGES = ['views', 'send-modes'];
const GROUPS = ['irregular', 'topologies'];

for (const [ranks, flags, suites] of [
  [1, '', [...MESSAGES, ...GROUPS]],
  [2, '--mca rendezvous put --mca progress thread', [...MESSAGES, ...GROUPS]],
  [3, `${TCP} --mca progress interrupt`, [...MESSAGES, ...GROUPS]],
  [2, '--mca rendezvous get --mca progress timer --mca pml_eager_limit 0', MESSAGES],
  [3, '--threads --mca transparent on --mca transparent_min_size 1KiB', MESSAGES],
  [3, '--check', ['send-modes', 'topologies']],
  [8, '', GROUPS],
]) {
  await describeSuites(`${ranks} ranks ${flags}`, suites, on(ranks, flags));
}

test('attached threads mark partitions while the rank that sends them sleeps', async () => {
  const cwd = project({
    'app.mjs': program(`
      import { Worker } from 'node:worker_threads';
      const data = mpi.alloc(Int32Array, 400_000);
      if (world.rank === 0) {
        const out = world.psendInit(data, 1, { partitions: 8 });
        const handle = mpi.share({ arrays: [data], partitioned: [out] });
        const received = new Int32Array(new SharedArrayBuffer(4));
        out.start();
        for (const first of [0, 1]) new Worker(new URL('worker.mjs', import.meta.url), { workerData: { handle, first, received } });
        Atomics.wait(received, 0, 0);
        out.wait();
      } else {
        world.precvInit(data, 0, { partitions: 2 }).start().wait();
        console.log(data.every((value, at) => value === 1 + Math.floor(at / 50_000)));
        world.send(new Uint8Array(0), 0);
      }`),
    'worker.mjs': `
      import { workerData } from 'node:worker_threads';
      import { attach } from 'tsmpi';
      const { handle, first, received } = workerData;
      const { comm, arrays: [data], partitioned: [out] } = attach(handle);
      for (let partition = first; partition < out.count; partition += 2) {
        data.fill(1 + partition, partition * 50_000, (partition + 1) * 50_000);
        out.ready(partition);
      }
      if (first === 0) {
        comm.recv(new Uint8Array(0), 1);
        Atomics.store(received, 0, 1);
        Atomics.notify(received, 0);
      }`,
  });
  expect(await tsmpi('run -n 2 app.mjs', { cwd })).toMatchObject({ stdout: 'true\n', stderr: '' });
});

test.each([1, 3, 8])('on %i ranks, the examples agree with their serial answers', async (ranks) => {
  const cwd = project({});
  const run = (example: string, flags: string) =>
    tsmpi(`run -n ${ranks} ${join(ROOT, 'examples', example, 'main.ts')} ${flags}`, { cwd });
  const [particles, pages] = [
    await run('particles', '--side 24 --steps 150'),
    await run('pagerank', '--pages 3000'),
  ];
  for (const result of [particles, pages])
    expect(result).toMatchObject({
      code: 0,
      stderr: '',
      stdout: expect.stringMatching(/agrees with the serial/),
    });
  expect(particles.stdout).toMatch(ranks > 1 ? /[1-9]\d* migrations/ : /\b0 migrations/);
  const { data } = PNG.sync.read(readFileSync(join(cwd, 'particles.png')));
  expect(new Set(data).size).toBeGreaterThan(2);
});
