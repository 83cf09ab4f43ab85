import { describe, expect, test } from 'vitest';
import { program, project, tsmpi } from './harness/command.ts';

/** Sends one long message, and prints the protocol that carried it. */
const SHOW_PROTOCOL = `
  const data = new Uint8Array(1 << 20).fill(world.rank);
  world.sendrecv(data, 1 - world.rank, data, 1 - world.rank);
  const used = Object.entries(mpi.stats().protocols).filter(([, count]) => count > 0);
  if (world.rank === 0) console.log(used.map(([name]) => name).join(), data.at(-1));`;

const OUTSIDE_PROTOCOL = `
  import { defineProtocol } from '@tsmpi/component';
  export const push = defineProtocol({
    name: 'push',
    summary: 'The sender writes.',
    needs: { write: true },
    cost: () => ({ fixed: 0, perByte: 0 }),
    sender(plan) {
      plan.announce();
      const source = plan.register(plan.buffer);
      plan.notify('done', { after: plan.write(source, plan.expect('ready').region('target')) });
      plan.release(source);
    },
    receiver(plan) {
      const target = plan.register(plan.buffer);
      plan.notify('ready', { fields: { target } });
      plan.release(target, { after: plan.expect('done') });
    },
  });`;

function withInit(options: string, body = SHOW_PROTOCOL) {
  return program(body).replace('init()', `init(${options})`);
}

describe('parameters', () => {
  test.each([
    { flags: '--mca rendezvous get-cqe ', variable: 'copy', params: 'copy', file: 'copy' },
    { flags: '', variable: 'get-cqe', params: 'copy', file: 'copy' },
    { flags: '', variable: undefined, params: 'get-cqe', file: 'copy' },
    { flags: '', variable: undefined, params: undefined, file: '^copy,cooperative' },
  ])('the strongest source wins: %o', async ({ flags, variable, params, file }) => {
    const cwd = project({
      'app.mjs': withInit(JSON.stringify({ params: { rendezvous: params } })),
      'tsmpi.config.json': JSON.stringify({ params: { rendezvous: file } }),
    });
    const { stdout } = await tsmpi(`run -n 2 ${flags}app.mjs`, {
      cwd,
      env: { TSMPI_MCA_rendezvous: variable },
    });
    expect(stdout).toBe('get-cqe 1\n');
  });

  test.each([
    [
      'pml_eagre_limit 1k',
      /no parameter "pml_eagre_limit" \(from --mca\). Did you mean "pml_eager_limit"/,
    ],
    ['pml_eager_limit lots', /must be a size such as/],
    ['rendezvous get-cq', /Did you mean "get-cqe"/],
    ['coll_allreduce_algorithm recursive', /cannot be "recursive"/],
    ['btl self', /no btl component can be used: .*shm is left out by the parameter btl/],
  ])('--mca %s fails at start-up', async (setting, message) => {
    const { code, stderr } = await tsmpi(`run -n 2 --mca ${setting} app.mjs`, {
      cwd: project({ 'app.mjs': program('') }),
    });
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
  });

  test('ranks whose stacks differ say how', async () => {
    const cwd = project({
      'app.mjs': withInit(
        "{ params: { rendezvous: process.env.PMI_RANK === '0' ? 'copy' : 'get-cqe' } }",
      ),
    });
    const { code, stderr } = await tsmpi('run -n 2 app.mjs', { cwd });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/rank 1 has the rendezvous protocols get-cqe, but rank 0 has copy/),
    ]);
  });
});

describe('components', () => {
  test.each(['push.ts', 'push-protocol', './node_modules/push-protocol'])(
    '--component %s adds a protocol to an unchanged program',
    async (name) => {
      const cwd = project({
        'app.mjs': program(SHOW_PROTOCOL),
        'push.ts': OUTSIDE_PROTOCOL,
        'node_modules/push-protocol/package.json':
          '{ "name": "push-protocol", "exports": { "import": "./main.mjs" } }',
        'node_modules/push-protocol/main.mjs': OUTSIDE_PROTOCOL,
      });
      expect(await tsmpi(`run -n 2 --component ${name} app.mjs`, { cwd })).toMatchObject({
        stdout: 'push 1\n',
        stderr: '',
      });
    },
  );

  test('a plan that reaches outside its buffer is an error that names it', async () => {
    const wrong = OUTSIDE_PROTOCOL.replace(
      'const target = plan.register(plan.buffer)',
      'const target = plan.register(plan.buffer.slice(1, plan.length))',
    );
    const cwd = project({ 'app.mjs': program(SHOW_PROTOCOL), 'push.mjs': wrong });
    const { code, stderr } = await tsmpi('run -n 2 --component push.mjs app.mjs', { cwd });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/ERR_MPI_PLAN.* of rendezvous\/push reaches outside/),
    ]);
  });

  test('a custom stack holds only what it lists', async () => {
    const cwd = project({
      'app.mjs': `
        import { init } from '@tsmpi/core';
        import { shm } from '@tsmpi/btl-shm';
        import { getCqe } from '@tsmpi/rendezvous';
        const mpi = init({ components: [shm, getCqe] });
        const { world } = mpi;
        ${SHOW_PROTOCOL}
        try { world.barrier(); } catch (error) { if (world.rank === 0) console.log(error.code); }`,
    });
    expect((await tsmpi('run -n 2 app.mjs', { cwd })).stdout).toBe(
      'get-cqe 1\nERR_MPI_COMPONENT\n',
    );
  });
});

describe('tsmpi info', () => {
  test('says where each value came from, and why a component is not in use', async () => {
    const cwd = project({
      'tsmpi.config.json': '{ "pml_spin_time": 5 }',
      'absent.mjs': `import { defineTransport } from '@tsmpi/component';
        export default defineTransport({ name: 'pigeon', summary: 'By air.', open: () => ({ unavailable: 'no loft' }) });`,
    });
    const { stdout } = await tsmpi('info --mca rendezvous ^write --component absent.mjs', {
      cwd,
      env: { TSMPI_MCA_pml_eager_limit: '16k' },
    });
    expect(stdout).toMatch(/btl\/pigeon +By air.\n +\(unavailable: no loft\)/);
    expect(stdout).toMatch(/rendezvous\/write .*\n +\(left out by the parameter rendezvous\)/);
    expect(stdout).toContain(
      'pml_eager_limit = 16 KiB (from TSMPI_MCA_pml_eager_limit; default 64 KiB)',
    );
    expect(stdout).toContain('pml_spin_time = 5 µs (from tsmpi.config.json;');
    expect(stdout).toContain('btl_shm_single_copy = on (default)');
  });
});
