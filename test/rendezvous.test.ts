import { join } from 'node:path';
import { checkProtocolPlans } from '@tsmpi/testing';
import { defaultComponents } from 'tsmpi';
import { describe, expect, test } from 'vitest';
import { ROOT, job, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

test.each(defaultComponents.filter(({ framework }) => framework === 'rendezvous'))(
  'the plans of $name pass in the simulator',
  (protocol) => {
    expect(() => checkProtocolPlans(protocol)).not.toThrow();
  },
);

for (const transport of ['shm', 'tcp']) {
  const [onDemand, pinned] = ['none', 'leave-pinned --mca rcache_leave_pinned_limit 8MiB'].map(
    (policy) => `--mca btl ${transport} --mca rcache ${policy}`,
  );
  await describeSuites(onDemand, ['protocols', 'mechanisms'], on(2, onDemand));
  await describeSuites(pinned, ['cache', 'protocols'], on(2, pinned));
}
await describeSuites(
  'relayed transfers, and no spinning',
  ['protocols'],
  on(2, '--mca btl_shm_single_copy off --mca pml_spin_time 0 --mca pml_yield_time 0'),
);
for (const flags of [
  '--mca rendezvous put --mca pml_eager_limit 0',
  '--mca rendezvous pipeline --mca btl_shm_block_size 16k',
]) {
  await describeSuites(flags, ['point-to-point', 'matching', 'collectives'], on(3, flags));
}

test('without a cache, pipeline never pins more than depth × block', async () => {
  const { lines } = await job(
    2,
    `const data = new Uint8Array(32 << 20).fill(world.rank);
     world.rank === 1 ? world.send(data, 0) : world.recv(data, 1);
     const { mostPinnedBytes, pinnedBytes } = mpi.stats();
     console.log(data.indexOf(0), mostPinnedBytes > 0 && mostPinnedBytes <= 3 * 65_536, pinnedBytes);`,
    '--mca rendezvous pipeline --mca rcache none --mca rendezvous_pipeline_depth 3 --mca btl_shm_block_size 64k'.split(
      ' ',
    ),
  );
  expect(lines).toEqual(['-1 true 0', '-1 true 0']);
});

test('pml_protocols sets protocols by length', async () => {
  const { stdout } = await job(
    2,
    `for (const bytes of [100_000, 1 << 20, 3 << 20]) world.bcast(new Uint8Array(bytes), 0);
     if (world.rank === 0) console.log(JSON.stringify(mpi.stats().protocols));`,
    ['--mca', 'pml_protocols', 'put:128k,auto:2m,write', '--mca', 'rendezvous', 'get'],
  );
  expect(JSON.parse(stdout)).toMatchObject({ put: 1, get: 1, write: 1, copy: 0 });
});

test.each(['shm', 'tcp --mca btl_tcp_if_include lo'])(
  'the credit pipeline conforms on %s',
  async (btl) => {
    const cwd = project({
      'app.mjs': `
      import { init } from 'tsmpi';
      import { checkProtocol, checkProtocolPlans } from 'tsmpi/testing';
      import credit from '${join(ROOT, 'examples/credit-pipeline.ts')}';
      const mpi = init({ components: [credit] });
      const { world } = mpi;
      if (world.rank === 0) checkProtocolPlans(credit, { runs: 2 });
      checkProtocol(mpi, 'credit');
      world.setProtocols('credit');
      const credits = [256 << 10, (256 << 10) + 1, 10 << 20].map((bytes) => {
        const before = mpi.stats().controlMessages;
        if (world.rank === 0) world.send(new Uint8Array(bytes), 1);
        else world.recv(new Uint8Array(bytes), 0);
        return mpi.stats().controlMessages - before;
      });
      if (world.rank === 1) console.log(...credits);`,
      'main.ts': "import './app.mjs';",
    });
    expect(await tsmpi(`run -n 2 --mca btl ${btl} main.ts`, { cwd })).toMatchObject({
      stderr: '',
      stdout: '1 2 40\n',
    });
  },
);

test.each(['shm', 'tcp'])(
  'on %s, a notice that comes after its sentinel has changed ends no later receive',
  async (transport) => {
    const cwd = project({
      'app.mjs': `
      import { defineOfferProtocol, subtract } from '@tsmpi/component';
      import { checkProtocol } from '@tsmpi/testing';
      import { init } from 'tsmpi';
      const chatty = defineOfferProtocol({
        name: 'chatty',
        summary: 'It always says that it has written.',
        cost: () => ({ fixed: 1e9, perByte: 1 }),
        receiver(plan) {
          const sentinel = plan.setSentinel(0);
          const target = plan.register(plan.buffer);
          plan.offer({ target }, { after: sentinel });
          plan.release(target, { after: plan.watch(sentinel, { or: 'written' }) });
        },
        sender(plan, { target }) {
          const source = plan.register(plan.buffer);
          const last = subtract(plan.length, 1);
          const front = plan.write(source.slice(0, last), target);
          plan.notify('written', { after: plan.write(source.slice(last), target.slice(last), { after: front }) });
          plan.release(source);
        },
      });
      checkProtocol(init({ components: [chatty] }), 'chatty');`,
    });
    expect(await tsmpi(`run -n 2 --mca btl ${transport} app.mjs`, { cwd })).toMatchObject({
      code: 0,
      stderr: '',
    });
  },
);

describe('tsmpi explain', () => {
  test('gives the transport and the protocol for each peer and size, with reasons', async () => {
    const { stdout } = await tsmpi(
      'explain -n 4 --mca btl shm,tcp --mca pml_protocols auto:1m,pipeline',
    );
    expect(stdout).toMatch(/To a rank of this host: shm.*\n +up to 64 KiB +eager/);
    expect(stdout).toMatch(
      /another host: tcp.*\n.*eager.*\n +up to 1 MiB +get-cqe +predicted [\d.]+ µs at 128 KiB, against .*\n +above 1 MiB +pipeline +set by pml_protocols/,
    );
    expect(stdout).toMatch(
      /Collectives on 4 ranks[^]*allreduce +up to .* recursive-doubling[^]*allreduce +above .* (ring|direct)/,
    );
  });
});
