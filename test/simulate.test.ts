import { describe, expect, test } from 'vitest';
import { project, tsmpi } from './harness/command.ts';

async function simulate(words: string, options = {}) {
  const { stdout, stderr } = await tsmpi(`simulate ${words} --json`, options);
  expect(stderr).toBe('');
  return Object.fromEntries(JSON.parse(stdout).results.map((result) => [result.algorithm, result]));
}

describe('tsmpi simulate', () => {
  test("gives the textbook's times where the link's rate decides", async () => {
    const one = 2 ** 24 / 100;
    const bcast = await simulate('bcast -n 16 --hosts 16 --bandwidth 800Mbit --sizes 16MiB');
    expect(bcast.binomial.microseconds / one).toBeCloseTo(4, 1);
    // The textbook's is a bound: ranks that start the ring early take links from the scatter.
    const overBound = bcast['scatter-allgather'].microseconds / one / ((2 * 15) / 16);
    expect(overBound).toBeGreaterThanOrEqual(1);
    expect(overBound).toBeLessThan(1.15);
    expect(bcast.chain.microseconds / one).toBeCloseTo(1 + 14 / 128, 1);
    expect(bcast.chain.chosen).toBe(true);
    // The four ranks of a host share its link.
    const { linear } = await simulate('alltoall -n 8 --hosts 2 --bandwidth 100MB/s --sizes 1MiB');
    expect(linear.microseconds / one).toBeCloseTo(1, 1);
  });

  test('reaches 4,096 ranks, and marks what it has scaled up', async () => {
    const cluster = '-n 4096 --hosts 4096 --latency 0.1ms --overhead 1ns';
    expect((await simulate(`barrier ${cluster}`)).dissemination.microseconds / 100).toBeCloseTo(
      12,
      1,
    );
    const { ring } = await simulate(`allgather ${cluster} --sizes 0 --mca coll ring`);
    expect(ring.scaledFrom).toBeLessThan(4096);
    expect(ring.microseconds / 100 / 4095).toBeCloseTo(1, 1);
  });

  test('with --work, a step runs on the core of the thread that its lane names', async () => {
    const timeAt = async (split: number, cores: number) => {
      const flags = `--cores ${cores} --sizes 16MiB --work 1s --mca coll_bcast_binomial_split ${split}`;
      return (await simulate(`bcast -n 2 ${flags}`)).binomial.microseconds - 1e6;
    };
    const message = (await simulate('bcast -n 2 --sizes 16MiB')).binomial.microseconds;
    // Helpers with cores hide the message. Without cores, or in the wait, it adds to the work.
    expect(await timeAt(0, 4)).toBeCloseTo(0);
    expect((await timeAt(0, 2)) / message).toBeCloseTo(1, 1);
    expect((await timeAt(1, 4)) / message).toBeCloseTo(1, 1);
  });

  test('chooses a split tree for a long non-blocking reduction beside few free cores', async () => {
    const chosen = async (words: string) =>
      Object.values(await simulate(`reduce --cores 64 --sizes 2MiB ${words}`)).find(
        (each) => each.chosen,
      ).algorithm;
    expect(await chosen('-n 62 --work 1ms')).toBe('binomial');
    expect(await chosen('-n 62')).not.toBe('binomial');
  });

  test('takes in an algorithm of your own, and calls its table simulated', async () => {
    const cwd = project({
      'flat.mjs': `import { defineAlgorithm } from '@tsmpi/component';
        export const flat = defineAlgorithm('bcast', {
          name: 'flat',
          cost: () => 0,
          build(plan, { rank, size, root, output }) {
            if (rank !== root) return void plan.recv(output, root);
            for (let peer = 0; peer < size; peer++) if (peer !== root) plan.send(output, peer);
          },
        });`,
    });
    const { stdout } = await tsmpi(
      'simulate bcast -n 5 --hosts 5 --bandwidth 8Mbit --sizes 1MiB --component ./flat.mjs',
      { cwd },
    );
    expect(stdout).toMatch(/^Simulated µs of one bcast on 5 ranks of 5 hosts/);
    expect(stdout).toMatch(/^flat +419\d{4} \*$/m);
  });

  test.each([
    ['alreduce', /no collective "alreduce".*"allreduce"/],
    ['bcast -n 5000', /up to 4096 ranks/],
    ['bcast -n 2 --hosts 3', /2 ranks cannot fill 3 hosts/],
    ['bcast --bandwidth 100', /Give a rate such as/],
    ['bcast --latency fast', /Give a time such as/],
  ])('refuses %s', async (words, message) => {
    expect(await tsmpi(`simulate ${words}`)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
  });
});

test('tsmpi explain shows how the algorithm follows the size and the hosts', async () => {
  const { stdout } = await tsmpi(
    'explain -n 16 --hosts 8 --mca btl shm,tcp --mca coll_scan_algorithm chain',
  );
  expect(stdout).toMatch(/Collectives on 16 ranks of 8 hosts/);
  expect(stdout).toMatch(
    /bcast +up to .* (binomial|two-level) +predicted [\d.]+ µs at 8 B, against/,
  );
  expect(stdout).toMatch(/allreduce +above .* ring +predicted/);
  expect(stdout).toMatch(/ scan +any size +chain +set by its parameter/);
});
