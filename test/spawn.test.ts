// Ranks that start while the job runs.
import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { TSMPI, execute, job, program, project, start } from './harness/command.ts';
import { processesWith } from './harness/processes.ts';

const [hosts, slurm] = [await bed('hosts'), await bed('slurm')];
const RUN = [...TSMPI, 'run', '--timeout', '60'];
const OWN = [...RUN, '-n', '2'];
const HYDRA = ['mpiexec.hydra', '-hosts', '127.0.0.1', '-iface', 'lo', '-n', '2', process.execPath];
const OPEN_MPI =
  'mpirun.openmpi --allow-run-as-root --oversubscribe --mca oob_tcp_if_include lo -n 2'.split(' ');
const has = async (name) => (await execute(['sh', '-c', `command -v ${name}`])).code === 0;
const [hasHydra, hasOpenMpi] = [await has(HYDRA[0]), await has(OPEN_MPI[0])];

/** Each generation spawns the next, and all then use the largest communicator. */
const GENERATIONS = program(`
  import assert from 'node:assert/strict';
  const [generation = '0', word] = process.argv.slice(2);
  let comm = mpi.parent ?? world;
  assert.equal(word, generation === '0' ? undefined : 'two wörds\\n');
  assert.equal(comm.rank, comm.size - world.size + world.rank);
  for (let next = Number(generation) + 1; next <= 2; next++)
    comm = comm.spawn(new URL(import.meta.url), { size: 3 - next, args: [String(next), 'two wörds\\n'] });
  const { rank, size } = comm;

  const long = comm.allreduce(new Float64Array(300_000).fill(rank), 'sum');
  assert.ok(long.every((sum) => sum === (size * (size - 1)) / 2));
  assert.deepEqual([...comm.iallgather(rank).wait()], [...Array(size).keys()]);
  const from = new Int32Array(1), sent = comm.isend(Int32Array.of(rank), (rank + 1) % size);
  assert.equal(comm.recv(from, tsmpi.ANY_SOURCE).source, (rank + size - 1) % size);
  sent.wait();
  const alike = comm.split(rank % 2, -rank), all = [...Array(size).keys()].reverse();
  assert.deepEqual(alike.objects.allgather(rank), all.filter((other) => other % 2 === rank % 2));
  assert.equal(comm.create(all).idup().wait().bcast(rank, 0), size - 1);
  assert.equal(world.allreduce(1, 'sum'), world.size);
  assert.equal(mpi.self.allreduce(7, 'sum'), 7);
  const counter = comm.window(Int32Array, 1);
  counter.fence();
  counter.accumulate(Int32Array.of(1), 'sum', size - 1);
  counter.fence();
  assert.equal(counter.local[0], rank === size - 1 ? size : 0);
  counter.free();
  console.log([rank, size, generation, world.rank].join(' '));`);
const FROM_TWO = ['0 5 0 0', '1 5 0 1', '2 5 1 0', '3 5 1 1', '4 5 2 0'];

describe('callers and new ranks share a communicator, and can spawn again', () => {
  const launch = (words) =>
    execute([...words, 'app.mjs'], { cwd: project({ 'app.mjs': GENERATIONS }) });

  test.each([
    ['tsmpi run', OWN],
    ['tsmpi run over TCP', [...OWN, '--mca', 'btl', 'tcp', '--mca', 'btl_tcp_if_include', 'lo']],
    ['--check and ULFM', [...OWN, '--check', '--with-ft', 'ulfm']],
    ...(hasHydra ? [['Hydra', HYDRA]] : []),
    ...(hasOpenMpi ? [['PMIx', [...OPEN_MPI, process.execPath]]] : []),
  ])('under %s', async (_, words) => {
    const { code, lines, stderr } = await launch(words);
    expect({ code, lines, stderr }).toEqual({ code: 0, lines: FROM_TWO, stderr: '' });
  });

  test('under plain node', async () => {
    const { code, lines, stderr } = await launch([process.execPath]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(lines).toEqual(['0 4 0 0', '1 4 1 0', '2 4 1 1', '3 4 2 0']);
  });

  test.skipIf(hosts.missing)('on two hosts', async () => {
    const cwd = project({ 'app.mjs': GENERATIONS });
    const flags = ['--host', 'a,b', '--launcher', 'hydra', '--mca', 'btl_tcp_if_include', 'eth1'];
    const { code, lines, stderr } = await hosts.run([...RUN, ...flags, 'app.mjs'], { cwd });
    expect({ code, lines }, stderr).toEqual({ code: 0, lines: FROM_TWO });
  });
});

test.skipIf(slurm.missing)("Slurm's PMI cannot spawn, and every caller is told so", async () => {
  const cwd = project({
    'app.mjs': program(
      `try { world.spawn('app.mjs'); } catch (error) { console.log(error.message); }`,
    ),
  });
  const { lines, stderr } = await slurm.run(
    ['srun', '--mpi=pmi2', '-n', '2', process.execPath, 'app.mjs'],
    { cwd },
  );
  expect(lines, stderr).toEqual(
    [0, 1].map((rank) =>
      expect.stringContaining(`spawn on rank ${rank}: this launcher cannot start more ranks.`),
    ),
  );
});

test('a spawn that fails throws on every caller, and the job goes on', async () => {
  const cwd = project({
    'throws.mjs': `if (process.env.PMI_RANK === '1') throw new Error('no data'); (await import('tsmpi')).init();`,
    'leaves.mjs': '',
    'differs.mjs': `(await import('tsmpi')).init({ params: { rendezvous: 'copy' } });`,
    'good.ts': program('const answer: number = 42; mpi.parent.bcast(answer, 2);'),
    'app.mjs': program(`
      const attempts = [['missing.mjs'], ['good.ts', { size: 0 }], ['good.ts', { arg: [] }], ['good.ts', { args: [1] }], [7],
        ['throws.mjs', { size: 2 }], ['leaves.mjs'], ['differs.mjs']];
      const outcomes = attempts.map((args) => {
        try { world.spawn(...(world.rank === 0 ? args : ['good.ts'])); } catch ({ code, message }) { return code + message.replace(/^[^:]*/, ''); }
      });
      console.log(JSON.stringify([...outcomes, world.spawn('good.ts').bcast(0, 2)]));`),
  });
  const { code, lines, stderr } = await execute([...OWN, 'app.mjs'], { cwd });
  expect(code, stderr).toBe(0);
  expect(stderr).toContain('no data');
  expect(lines[0]).toBe(lines[1]);
  expect(JSON.parse(lines[0])).toEqual([
    expect.stringMatching(/^ERR_MPI_SPAWN: there is no program file .*missing.mjs/),
    'ERR_MPI_ARG: size must be a whole number from 1 to 4096, not 0.',
    expect.stringMatching(/^ERR_MPI_ARG: there is no option "arg".*args/),
    expect.stringMatching(/^ERR_MPI_ARG: args must be a list of strings/),
    expect.stringMatching(/^ERR_MPI_ARG: the program must be a path/),
    'ERR_MPI_SPAWN: rank 3 exited with code 1.',
    expect.stringMatching(/^ERR_MPI_SPAWN: rank 4 exited without calling init/),
    expect.stringMatching(/^ERR_MPI_SPAWN: .*the ranks' stacks differ/),
    42,
  ]);
});

test.runIf(hasHydra)(
  'under Hydra with ULFM, a spawn throws if its rank dies before init',
  async () => {
    const cwd = project({
      'dies.mjs': `process.kill(process.pid, 'SIGKILL');`,
      'app.mjs': program(
        `try { world.spawn('dies.mjs'); } catch ({ message }) { console.log(message); }`,
      ),
    });
    const words = [
      ...RUN,
      '-n',
      '1',
      '--host',
      'localhost',
      '--launcher',
      'hydra',
      '--with-ft',
      'ulfm',
      'app.mjs',
    ];
    const { stdout } = await execute(words, { cwd });
    expect(stdout).toContain('spawn on rank 0: a new rank has died before its init has returned.');
  },
);

test('ranks that are threads cannot spawn', async () => {
  const { code, stderr } = await job(2, `world.spawn('app.mjs')`, ['--threads']);
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('ranks that are threads cannot spawn'),
  ]);
});

test.each([
  ['tsmpi run', [...RUN, '-n', '1']],
  ['plain node', [process.execPath]],
])('under %s, the job waits for a spawned rank, and fails with it', async (_, words) => {
  const body = `
    if (mpi.parent) setTimeout(() => { console.log(process.env.LATE, process.cwd().endsWith('sub')); process.exit(7); }, 200);
    else { process.env.LATE = 'set'; process.chdir('sub'); world.spawn('../app.mjs'); }`;
  const cwd = project({ 'app.mjs': program(body), 'sub/empty': '' });
  expect(await execute([...words, 'app.mjs'], { cwd })).toMatchObject({
    code: 7,
    stdout: 'set true\n',
    stderr: 'tsmpi: rank 1 exited with code 7.\n',
  });
});

test('spawned ranks end with a program under plain node that is killed', async () => {
  const cwd = project({
    'app.mjs': program(
      `if (!mpi.parent) console.log(world.spawn('app.mjs', { size: 2 }).size); for (;;);`,
    ),
  });
  const mark = `spawned-${process.pid}`;
  const { child, output, result } = start([process.execPath, 'app.mjs'], {
    cwd,
    env: { MARK: mark },
  });
  await expect.poll(() => output.stdout, { timeout: 30_000 }).toBe('3\n');
  expect(processesWith(mark)).toHaveLength(4);
  child.kill('SIGKILL');
  await result;
  await expect.poll(() => processesWith(mark), { timeout: 10_000 }).toEqual([]);
});

test('a deadlock between a caller and a spawned rank is reported', async () => {
  const { code, stderr } = await job(
    1,
    `const comm = mpi.parent ?? world.spawn('app.mjs'); comm.recv(new Uint8Array(1), 1 - comm.rank);`,
  );
  expect(code).toBe(1);
  expect(stderr).toMatch(
    /deadlocked:\n.*rank 0 waits .* from rank 1\n.*rank 1 waits .* from rank 0/,
  );
});

test('survivors shrink and spawn replacements, round after round, and keep no memory of the dead', async () => {
  const { code, lines, stderr } = await job(
    2,
    `import { readFileSync } from 'node:fs';
    const segments = () => new Set(readFileSync('/proc/self/maps', 'utf8').match(/memfd:tsmpi-\\d+/g)).size;
    let comm = mpi.parent ?? world;
    for (let round = Number(process.argv[2] ?? 0); round < 6; round++) {
      if (comm.allreduce(new Float64Array(100_000).fill(1), 'sum')[9] !== 2) throw new Error('wrong sum');
      comm.agree(true);
      if (comm.rank === round % 2) process.kill(process.pid, 'SIGKILL');
      comm = comm.shrink().spawn('app.mjs', { args: [String(round + 1)] });
    }
    console.log(comm.allreduce(1, 'sum'), segments());
    comm.agree(true);`,
    ['--with-ft', 'ulfm', '--timeout', '60'],
  );
  expect({ code, lines }, stderr).toEqual({ code: 0, lines: ['2 2', '2 2'] });
  expect(stderr).toContain('the job has lost 6 of its 8 ranks');
});
