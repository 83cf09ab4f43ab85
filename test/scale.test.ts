import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ALL } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { ROOT, job } from './harness/command.ts';

const hosts = await bed('hosts');

test('rings whose loops the engine repeats are right, with lengths that change', async () => {
  const { code, stdout, stderr } = await job(
    19,
    `const { rank, size } = world;
     const check = (result, expected) => {
       if (!result.every((value, at) => value === expected(at))) throw new Error('wrong at length ' + result.length);
     };
     const sum = (at) => size * at + (size * (size - 1)) / 2;
     for (const length of [0, 1, 18, 19, 1000, 20, 70_001, 50_000]) {
       const data = () => Float64Array.from({ length }, (_, at) => at + rank);
       const [inPlace, into] = [data(), new Float64Array(length)];
       const requests = [
         world.iallreduce(inPlace, 'sum', { algorithm: 'ring', into: inPlace }),
         world.iallreduce(data(), 'sum', { algorithm: 'ring', into }),
       ];
       const own = Int32Array.from({ length }, (_, at) => rank * length + at);
       check(world.allgather(own, { algorithm: 'ring' }), (at) => at);
       for (const request of requests) request.wait();
       for (const result of [inPlace, into]) check(result, sum);
     }
     if (rank === 0) console.log('done');`,
    ['--threads', '--mca', 'coll_allreduce_ring_segment_size', '10KiB'],
  );
  expect({ code, stdout, stderr }).toEqual({ code: 0, stdout: 'done\n', stderr: '' });
});

test("a busy sender's credit grows beyond an even share, and no further than its limit", async () => {
  const { stdout } = await job(
    19,
    `const [data, signal] = [new Uint8Array(4000), new Uint8Array(0)];
     if (world.rank === 0) {
       const requests = [];
       for (let round = 0; round < 3; round++) {
         for (let left = 180; left > 0; left--) requests.push(world.isend(data, 1));
         // The answer comes after any credit that rank 1 has granted.
         world.send(signal, 1, { tag: 1 });
         world.recv(signal, 1, { tag: 1 });
       }
       for (const request of requests) request.wait();
       console.log(mpi.stats().protocols.eager * data.length);
     } else if (world.rank === 1) {
       for (let round = 0; round < 3; round++) {
         world.recv(signal, 0, { tag: 1 });
         world.send(signal, 0, { tag: 1 });
       }
       for (let left = 540; left > 0; left--) world.recv(data, 0, { tag: 0 });
     }`,
    ['--threads', '--mca', 'pml_unexpected_limit', '16MiB'],
  );
  const limit = 16 * 2 ** 20;
  expect(Number(stdout)).toBeGreaterThan(limit / 18);
  expect(Number(stdout)).toBeLessThan((limit * 3) / 4 / 18 + limit / 32);
});

async function measure(ranks: number) {
  const placement = [...'abcdefghijklmnop'].map((host) => `${host}:${ranks / 16}`).join();
  const { code, stdout, stderr } = await hosts.run(
    [
      '--hosts',
      '16',
      'mpiexec.hydra',
      '-hosts',
      placement,
      process.execPath,
      join(ROOT, 'tools/measure-scale.js'),
    ],
    { limitMs: 400_000 },
  );
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

test.skipIf(hosts.missing)(
  "a halo program's costs stay level as the job grows over 16 hosts",
  async () => {
    const [small, large] = [await measure(16), await measure(ALL ? 256 : 64)];
    // The trees of the exchange have one level more, and a rank may have neighbours on its host too.
    expect(large.calls.most).toBeLessThan(1.5 * small.calls.most);
    expect(large.calls.mean).toBeLessThan(1.5 * small.calls.mean);
    expect(large.descriptors.most).toBeLessThanOrEqual(small.descriptors.most + 4);
    expect(large.mebibytes.mean).toBeLessThan(small.mebibytes.mean + 1);
  },
);
