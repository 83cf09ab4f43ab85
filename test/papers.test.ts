/** The papers' experiments, by their counters. Times are for `npm run papers` alone. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runUnevenWork } from '../tools/papers/experiments/didelot.ts';
import { runAlltoallAndWork } from '../tools/papers/experiments/li.ts';
import { flagsFor, runReceiverOverlap } from '../tools/papers/experiments/receiver-overlap.ts';
import { simulatedDepthChanges } from '../tools/papers/experiments/taboada-2018.ts';
import { runBowtie } from '../tools/papers/experiments/takagi.ts';
import { runReuse } from '../tools/papers/experiments/woodall.ts';
import { SHARED_MEMORY, hosts, wire, withPinning } from '../tools/papers/job.ts';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, execute, program, project } from './harness/command.ts';

const [hostsBed, wireBed, manycoreBed, pinningBed] = await Promise.all(
  ['hosts', 'wire', 'manycore/run', 'pinning/run'].map(bed),
);

test.skipIf(wireBed.missing)(
  'Takagi: in BOWTIE put needs one control message, and get two',
  async () => {
    const flags = '-n 2 --mca pml_eager_limit 0 --mca pml_offer_wait 100ms';
    const results = await runBowtie(wire('4mbit'), flags, { steps: 40, rounds: 3 });
    expect(results.put.controlMessages).toBeLessThan(1.2);
    expect(results.get.controlMessages).toBe(2);
    expect(results.write.controlMessages).toBe(3);
  },
);

test.skipIf(hostsBed.missing || pinningBed.missing)(
  'Woodall: the cache registers each buffer once, and the pipeline pins a few blocks at a time',
  async () => {
    const run = (flags: string) =>
      runReuse(
        withPinning(hosts('10gbit')),
        `--host a,b --mca btl_tcp_block_size 256KiB ${flags}`,
        {
          bytes: 2 ** 21,
          samples: 1,
        },
      );
    expect((await run('--mca rendezvous get-cqe --mca rcache leave-pinned')).registrations).toBe(2);
    const pipeline = await run('--mca rendezvous pipeline --mca rcache none');
    // The first 256 KiB of each of the 16 messages, and the eager part, go as fragments.
    expect(pipeline.registrations).toBe(16 * 7);
    expect(pipeline.mostPinnedBytes).toBeLessThanOrEqual(2 ** 20);
  },
);

test.skipIf(hostsBed.missing).each(['interrupt', 'timer'])(
  'Kumar and Zounmevo: %s signals a receiver that computes, and never one that blocks',
  async (engine) => {
    const { signals } = await runReceiverOverlap(
      hosts('100mbit'),
      `--host a,b ${flagsFor(engine)}`,
      {
        bytes: 2 ** 19,
        samples: 3,
      },
    );
    expect(signals.blocking).toBe(0);
    expect(signals.receiverFirst).toBeGreaterThan(0);
  },
);

test('Didelot: a waiting rank makes progress for a busy one', async () => {
  const options = { bytes: 2 ** 22, longMs: 30, steps: 10 };
  const { uneven } = await runUnevenWork(
    SHARED_MEMORY,
    '-n 2 --threads --mca progress collaborative',
    options,
  );
  expect(uneven.steals).toBeGreaterThan(0);
});

describe('Taboada', () => {
  test("the simulated tree changes its depth within a rank of the paper's 52, 58 and 62", () => {
    const distances = simulatedDepthChanges().map((ranks, at) =>
      Math.abs(ranks - [52, 58, 62][at]),
    );
    expect(Math.max(...distances)).toBeLessThanOrEqual(1);
  });

  test.skipIf(manycoreBed.missing)(
    'beside one free core, ireduce is a split tree by default, and the tuner tries its depths',
    async () => {
      const cwd = project({
        'app.mjs': program(`const data = new Float64Array(2 ** 18).fill(1);
          world.reduce(data, 'sum', 0);
          const blocking = mpi.stats().levels.length;
          world.ireduce(data, 'sum', 0).wait();
          const before = mpi.stats().levels;
          world.barrier();
          const request = world.ireduce(data, 'sum', 0);
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
          request.wait();
          const steps = new Float64Array(3);
          mpi.stats().levels.forEach(({ helper }, level) => (steps[level] = helper - before[level].helper));
          const onHelpers = Array.from(world.allreduce(steps, 'sum'), Boolean);
          const tuned = world.reduceInit(data, 'sum', 0, { hints: { callsPerTrial: 1, progress: 'spare-core' } });
          const depths = new Set();
          for (let call = 0; call < 5; call++) tuned.start().wait(), depths.add(tuned.tuning.split);
          if (world.rank === 0) console.log(JSON.stringify({ blocking, onHelpers, depths: [...depths] }));`),
      });
      const flags = 'run -n 7 --timeout 100 --mca placement numa --mca pml_yield_time 20s app.mjs';
      const { stdout, stderr } = await manycoreBed.run(
        ['8', '1', '0', ...TSMPI, ...flags.split(' ')],
        { cwd },
      );
      expect(stderr).toBe('');
      expect(JSON.parse(stdout)).toEqual({
        blocking: 0,
        onHelpers: [false, true, true],
        depths: [null, 0, 1, 2, 3],
      });
    },
  );
});

test.skipIf(hostsBed.missing)(
  'Li: calls return early, and the program waits at their guards',
  async () => {
    const options = { blockBytes: 2 ** 20, cases: { all: [0, 0, 0] }, samples: 2 };
    const { stats } = await runAlltoallAndWork(
      hosts('100mbit'),
      '--host a,b --mca transparent on',
      options,
    );
    expect(stats.earlyReturns).toBeGreaterThan(0);
    expect(stats.faults).toBeGreaterThan(0);
  },
);

describe('npm run papers', () => {
  const papers = (words: string[], prefix: string[] = []) =>
    execute([...prefix, join(ROOT, 'node_modules/.bin/tsx'), 'tools/papers/main.ts', ...words]);

  test('prints both figures, writes a page that loads nothing, and skips what needs root', async () => {
    const page = join(project({}), 'page.html');
    // In a user namespace without a map, the command is nobody to itself, and keeps its files.
    const asUser = process.getuid() === 0 ? ['unshare', '--user'] : [];
    const { code, stdout } = await papers(['Wood', '--page', page], asUser);
    expect(stdout).toMatch(/paper: up to 67%\n +tsmpi: 6\d% and \d+% \(simulated\)/);
    expect(stdout).toMatch(/Skipped, since the test bed hosts cannot start: run it as root/);
    expect(code).toBe(0);
    const html = readFileSync(page, 'utf8');
    expect(html.match(/class="bar"/g)).toHaveLength(8);
    expect(html).not.toMatch(/src=|href=|url\(/);
  });

  test('refuses an unknown name', async () => {
    expect(await papers(['takage'])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/no paper "takage".*"takagi"/),
    });
  });
});
