import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, program, project, tsmpi } from './harness/command.ts';

const [hosts, slurm] = [await bed('hosts'), await bed('slurm')];

const EARLY = `if (process.argv[2] === 'early' && (process.env.PMI_RANK ?? process.env.PMIX_RANK) === '1') throw new Error('too early');`;
const APP =
  EARLY +
  program(`
  const total: number = world.allreduce(world.rank, 'sum');
  const ending = process.argv[2];
  if (world.rank === 1 && ending === 'abort') mpi.abort(42);
  if (world.rank === 1 && ending === 'exit') process.exit(7);
  if (world.rank === 1 && ending === 'throw') throw new Error('broken ' + total);
  if (ending) world.recv(new Uint8Array(1), tsmpi.ANY_SOURCE);
  console.log(world.rank, world.size, total);`);

describe.each([
  { name: 'Hydra', where: hosts, command: 'mpiexec.hydra -hosts a:2,b:1 -n 3', passesCodes: true },
  {
    name: 'Open MPI',
    where: hosts,
    command: 'mpirun.openmpi --oversubscribe --host a:2,b:1 -n 3',
    passesCodes: true,
  },
  { name: 'srun with PMIx', where: slurm, command: 'srun --mpi=pmix -n 3', passesCodes: true },
  // It reports the highest code, which is that of the ranks that it has killed.
  { name: 'srun with PMI-2', where: slurm, command: 'srun --mpi=pmi2 -n 3', passesCodes: false },
])('$name', ({ where, command, passesCodes }) => {
  const launch = (...args: string[]) =>
    where.run([...command.split(' '), ...TSMPI, 'exec', 'app.ts', ...args], {
      cwd: project({ 'app.ts': APP }),
    });

  test.skipIf(where.missing)('runs ranks as threads of its processes', async () => {
    const words = [...command.split(' '), ...TSMPI, 'exec', '--threads-per-process', '2', 'app.ts'];
    const { code, lines } = await where.run(words, { cwd: project({ 'app.ts': APP }) });
    expect([code, lines]).toEqual([0, [0, 1, 2, 3, 4, 5].map((rank) => `${rank} 6 15`)]);
  });

  test.skipIf(where.missing)('runs a TypeScript program', async () => {
    expect(await launch()).toMatchObject({ code: 0, lines: ['0 3 3', '1 3 3', '2 3 3'] });
  });

  test.skipIf(where.missing).each([
    ['abort', 42, /rank 1 called abort\(42\)/],
    ['early', 1, /too early/],
    ['exit', 7, /^/],
    ['throw', 1, /Error: broken 3/],
  ])('ends the job when a rank does %s', async (ending, expected, message) => {
    const { code, stderr } = await launch(ending);
    expect(stderr).toMatch(message);
    expect(code).toBe(passesCodes ? expected : 137);
  });
});

describe.skipIf(slurm.missing)('under Slurm', () => {
  test('tasks that cannot find each other say what to pass', async () => {
    const { code, stderr } = await slurm.run(
      ['srun', '-n', '2', '--mpi=none', process.execPath, 'app.mjs'],
      { cwd: project({ 'app.mjs': program('') }) },
    );
    expect([code, stderr]).toEqual([1, expect.stringMatching(/Give it --mpi=pmi2/)]);
  });

  test("the manual's batch script runs", async () => {
    const [, script] = /```sh\n(#!\/bin\/bash\n#SBATCH[^]*?)```/.exec(
      readFileSync(join(ROOT, 'docs/cluster.md'), 'utf8'),
    )!;
    const cwd = project({ 'job.sh': script, 'app.ts': APP });
    const submit =
      'mkdir node_modules/.bin; ln -s ../tsmpi/bin/tsmpi.cjs node_modules/.bin/tsmpi; sbatch --quiet --wait job.sh; cat *.out';
    expect((await slurm.script(submit, [], { cwd })).lines).toEqual([
      '0 4 6',
      '1 4 6',
      '2 4 6',
      '3 4 6',
    ]);
  });
});

describe('tsmpi run with hosts', () => {
  const SHOW = program(
    "const data = new Uint8Array(1e6); world.sendrecv(data, world.rank, data, world.rank); console.log(world.rank, (await import('node:os')).hostname(), process.env.WORD, mpi.stats().protocols.write, process.argv[2]);",
  );
  const flags = [
    '-x',
    'WORD=two words',
    '--mca',
    'rendezvous',
    'write',
    '--hostfile',
    'hosts',
    'app.mjs',
    'a b',
  ];

  test.skipIf(hosts.missing).each(['hydra', 'openmpi'])('hands the job to %s', async (launcher) => {
    const cwd = project({ 'app.mjs': SHOW, hosts: '\uFEFFb slots=2 # first\r\n\r\na\r\n' });
    const { lines } = await hosts.run([...TSMPI, 'run', '--launcher', launcher, ...flags], { cwd });
    expect(lines).toEqual(['0 b', '1 b', '2 a'].map((place) => `${place} two words 1 a b`));
  });

  test.skipIf(slurm.missing)('hands the job to srun within a Slurm job', async () => {
    const cwd = project({ 'app.mjs': SHOW, hosts: 'localhost:2' });
    const { lines } = await slurm.run(
      ['salloc', '--quiet', '-n', '2', ...TSMPI, 'run', '--tag-output', ...flags],
      { cwd },
    );
    expect(lines).toEqual([0, 1].map((rank) => `${rank}: ${rank} localhost two words 1 a b`));
  });

  test.skipIf(hosts.missing)('keeps its time limit', async () => {
    const cwd = project({ 'app.mjs': program('world.probe(tsmpi.ANY_SOURCE);') });
    expect(
      (await hosts.run([...TSMPI, 'run', '--host', 'a,b', '--timeout', '2', 'app.mjs'], { cwd }))
        .code,
    ).toBe(124);
  });

  test.skipIf(hosts.missing)('--dry-run prints what would start where', async () => {
    const { stdout } = await tsmpi(
      'run --dry-run --launcher hydra -n 5 --host a:2,b:2,c:1 app.mjs',
      { cwd: project({ 'app.mjs': 'throw 1' }) },
    );
    expect(stdout).toMatch(
      /^a {2}ranks 0-1\nb {2}ranks 2-3\nc {2}rank 4\n\nmpiexec.hydra -hosts a:2,b:2,c:1 -n 5 .* exec .*app.mjs\n$/,
    );
  });

  test('says what to install if there is no launcher', async () => {
    const cwd = project({ 'app.mjs': '' });
    const { code, stderr } = await tsmpi('run --dry-run --host a app.mjs', {
      cwd,
      env: { PATH: cwd },
    });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/Install mpich or openmpi-bin or slurm-client/),
    ]);
  });
});
