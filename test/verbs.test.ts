import { existsSync, readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { TSMPI, program, project, tsmpi } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const machine = await bed('verbs');
const run = (ranks: number, flags = '') => [
  ...TSMPI,
  'run',
  '-n',
  `${ranks}`,
  ...`--mca btl verbs ${flags}`.trim().split(' '),
];

function inMachine(ranks: number, flags?: string) {
  return (words: string[]) => machine.run([...run(ranks, flags), ...words], { limitMs: 450_000 });
}

await describeSuites(
  'soft-RoCE',
  ['transport', 'point-to-point', 'matching', 'collectives'],
  inMachine(3),
  machine.missing,
);
await describeSuites(
  'soft-RoCE on two rails, with few credits and buffers, and no spinning',
  ['point-to-point'],
  inMachine(
    2,
    '--mca btl_verbs_device rxe0,rxe1 --mca rendezvous cooperative --mca btl_verbs_credits 2 --mca btl_verbs_send_buffers 2 --mca pml_yield_time 0',
  ),
  machine.missing,
);

describe.skipIf(machine.missing)('on soft-RoCE', () => {
  test('verbs is preferred to TCP, splits what the port cannot carry at once, and notices a death', async () => {
    const cwd = project({
      'app.mjs': program(`
        const data = new Uint8Array(9 << 20).fill(world.rank);
        if (world.rank === 1) {
          world.send(data, 0);
          process.reallyExit(0);
        }
        world.recv(data, 1);
        console.log(mpi.stats().routes[1], data.indexOf(0));
        try { world.recv(data, 1); } catch (error) { console.log(error.message); }`),
    });
    const { stdout } = await machine.run(
      [...TSMPI, 'run', '-n', '2', '--mca', 'btl', '^shm', 'app.mjs'],
      { cwd, limitMs: 300_000 },
    );
    expect(stdout).toBe(
      'verbs -1\nrecv on rank 0: rank 1 cannot be reached: its process has ended.\n',
    );
  });
});

test('info says whether verbs can be used here, and if not, why', async () => {
  const { components } = JSON.parse((await tsmpi('info --json')).stdout);
  const hasDevice = existsSync('/dev/infiniband') && readdirSync('/dev/infiniband').length > 0;
  const expected = hasDevice
    ? /available/
    : /^unavailable: .*(no InfiniBand or RoCE device|libibverbs)/;
  expect(components.find(({ id }) => id === 'btl/verbs').state).toMatch(expected);
});
