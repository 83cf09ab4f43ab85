// Jobs that outlive a rank.
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { ALL } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, job, program, project, start, tsmpi } from './harness/command.ts';
import { seeded } from './harness/data.js';

const [hosts, slurm] = [await bed('hosts'), await bed('slurm')];
const ULFM = ['--with-ft', 'ulfm', '--timeout', '60'];
const TCP = ['--mca', 'btl', 'tcp', '--mca', 'btl_tcp_if_include', 'lo'];

const TOOLS = `
  const { rank, size } = world, { ANY_SOURCE } = tsmpi;
  const die = () => process.kill(process.pid, 'SIGKILL');
  const outcome = (call) => {
    try { call(); return 'ok'; } catch ({ code, ranks, stack }) { return code ? code.slice(8) + (ranks ?? '') : stack; }
  };`;

describe.each([
  ['shared memory', []],
  ['TCP', TCP],
  ['--check', ['--check']],
])('over %s', (_, flags) => {
  test('every call that depends on a lost rank throws and names it, and the others work', async () => {
    const { code, lines, stderr } = await job(
      4,
      `${TOOLS}
      const [short, long] = [new Float64Array(4), new Float64Array(400_000)];
      const reversed = world.split(0, -rank), without = world.split(Number(rank === 1));
      const grid = tsmpi.createGrid(world, { shape: [8, 8], periodic: true }), field = grid.field(Float64Array);
      const exchange = grid.exchange([field]), window = world.window(Int32Array, 1), file = world.open('data', 'w');
      const ghosts = tsmpi.createGhosts(world, { owned: [rank], needed: [(rank + 1) % size] });
      const persistent = world.allreduceInit(short, 'sum');
      if (rank === 1) window.lock(0);
      world.agree(true);
      if (rank === 1) { world.recv(new Uint8Array(0), 0); die(); }
      const pending = world.irecv(new Uint8Array(1), ANY_SOURCE, { tag: 5 });
      if (rank === 0) world.isend(new Uint8Array(0), 1).wait();
      const calls = {
        recv: () => world.recv(short, 1),
        chain: () => world.bcast(long, 0, { algorithm: 'chain' }),
        pending: () => pending.wait(),
        send: () => world.send(long, 1),
        wildcard: () => world.objects.recv(ANY_SOURCE),
        probe: () => world.probe(ANY_SOURCE),
        barrier: () => world.barrier(),
        iallreduce: () => world.iallreduce(short, 'sum').wait(),
        persistent: () => persistent.start().wait(),
        objects: () => world.objects.allreduce(1, 'sum'),
        sparse: () => world.sparseAlltoall(Float64Array, new Map()),
        dup: () => world.dup(),
        halo: () => exchange.start().wait(),
        ghosts: () => ghosts.update(new Float64Array(2)),
        lock: () => window.lock(0),
        fence: () => window.fence(),
        file: () => file.writeOrdered(short),
        ifile: () => file.iwriteAll(short, { shape: [4, 4], start: [0, rank], end: [4, rank + 1] }).wait(),
      };
      const odd = Object.entries(calls).map(([name, call]) => [name, outcome(call)]).filter(([, text]) => text !== 'PROC_FAILED1');
      const [next, lost] = [[2, , 3, 0][rank], world.failed()];
      without.barrier();
      const { source } = world.sendrecv(short, next, new Float64Array(4), ANY_SOURCE);
      console.log(rank, odd.join(), outcome(() => reversed.barrier()), lost.join(), source, without.allreduce(1, 'sum'));`,
      [...ULFM, ...flags],
    );
    expect(lines, stderr).toEqual([
      '0  PROC_FAILED2 1 3 3',
      '2  PROC_FAILED2 1 0 3',
      '3  PROC_FAILED2 1 2 3',
    ]);
    expect(stderr).toBe(
      'tsmpi: the job has lost 1 of its 4 ranks:\n  rank 1 was killed by SIGKILL\n',
    );
    expect(code).toBe(0);
  });

  test('revoke releases every rank, though its caller dies, and shrink goes on without that one', async () => {
    const { code, lines, stderr } = await job(
      4,
      `${TOOLS}
      const comm = world.dup();
      const long = new Float64Array(400_000);
      world.agree(true);
      if (rank === 0) { comm.revoke(); world.recv(long, 1); die(); }
      const blocked = outcome([, () => comm.recv(long, 2), () => comm.send(long, 3, { mode: 'sync' }), () => comm.barrier()][rank]);
      if (rank === 1) outcome(() => world.send(long, 0));
      const later = outcome(() => comm.isend(long, 1).wait()), smaller = comm.shrink();
      console.log(blocked, later, comm.agree(rank !== 2), comm.failed().join(), smaller.rank, smaller.allreduce(rank, 'sum'));`,
      [...ULFM, ...flags],
    );
    expect(lines, stderr).toEqual([0, 1, 2].map((rank) => `REVOKED REVOKED false 0 ${rank} 6`));
    expect(code).toBe(0);
  });
});

test('the error of a call that is made of other calls names the one that the program made', async () => {
  const { lines, stderr } = await job(
    2,
    `const comm = world.cart([2]), { objects } = comm, data = new Float64Array(2);
    world.barrier();
    comm.revoke();
    for (const call of [
      () => comm.dup(), () => comm.idup().wait(), () => comm.split(0), () => comm.cart([2]), () => comm.cart([1]),
      () => comm.sub([true]), () => comm.graph({ destinations: [0] }), () => comm.window(Float64Array, 1),
      () => comm.spawn('none.js'), () => comm.sparseAlltoall(Float64Array, new Map()), () => comm.migrate({ data }, [0, 1]),
      () => objects.bcast(1, 0), () => objects.gather(1, 0), () => objects.allgather(1),
      () => objects.scatter([1, 2], 0), () => objects.alltoall([1, 2]), () => comm.barrier(),
    ]) {
      try { call(); } catch ({ message }) { if (world.rank === 1) console.log(message.split(' on rank 1:')[0]); }
    }`,
    ULFM,
  );
  const names = `dup idup split cart cart sub graph window spawn sparseAlltoall migrate
    objects.bcast objects.gather objects.allgather objects.scatter objects.alltoall barrier`;
  expect(lines, stderr).toEqual(names.split(/\s+/).sort());
});

test("revoking a communicator releases the ranks in its grid's exchange, and no other communicator", async () => {
  const { lines, stderr } = await job(
    3,
    `${TOOLS}
    const comm = world.dup(), grid = tsmpi.createGrid(comm, { shape: [9], periodic: true });
    const exchange = grid.exchange([grid.field(Float64Array)]);
    world.barrier();
    if (rank === 0) comm.revoke();
    console.log(outcome(() => exchange.start().wait()), world.allreduce(1, 'sum'));`,
    ULFM,
  );
  expect([stderr, ...lines]).toEqual(['', ...Array(3).fill('REVOKED 3')]);
});

test.each([
  ['is dealt with', 'if (rank === 1) throw new Error("gone"); world.shrink().barrier();', 0],
  ['is not dealt with', 'if (rank === 1) process.exit(7);', 7],
  ['leaves nobody', 'world.agree(true); die();', 137],
  ['is an abort', 'if (rank === 1) mpi.abort(9); for (;;) world.shrink();', 9],
])('the exit code after an ending that %s', async (_, body, code) => {
  expect(await job(2, `${TOOLS} ${body}`, ULFM)).toMatchObject({ code });
});

test('without the flag a death ends the job, and the calls say what they need', async () => {
  const { code, stdout } = await job(
    2,
    `${TOOLS}
    if (rank === 0) try { world.shrink(); } catch ({ message }) { console.log(message); }
    world.barrier();
    if (rank === 1) die();
    for (;;) outcome(() => world.barrier());`,
  );
  expect([code, stdout]).toEqual([
    137,
    expect.stringContaining('it needs tsmpi run --with-ft ulfm'),
  ]);
  expect((await job(2, '', [...ULFM, '--threads'])).stderr).toContain('Leave out --threads');
});

/** Sums the numbers to 3,000 in steps, each of which the survivors repeat until it has succeeded on all. */
const RECOVERING = `${TOOLS}
  let [comm, total] = [world, 0];
  const [data, into] = [0, 1].map(() => mpi.alloc(Float64Array, 30_000));
  console.log('pid', process.pid);
  for (let step = 1; step <= 3000; ) {
    const length = step % 16 ? 1 + (step % 7) : data.length, first = comm.rank === 0;
    const result = outcome(() => {
      comm.allreduce(data.fill(first ? step : 0, 0, length).subarray(0, length), 'sum', { into: into.subarray(0, length) });
      comm.sendrecv(data.subarray(0, length), (comm.rank + 1) % comm.size, new Float64Array(length), ANY_SOURCE);
      comm.bcast(data.subarray(0, length), comm.size - 1);
    });
    if (!/^(ok|PROC_FAILED\\d|REVOKED)/.test(result)) throw new Error(result);
    if (result !== 'ok') comm.revoke();
    if (comm.agree(result === 'ok')) { total += into[length - 1]; step++; } else comm = comm.shrink();
  }
  console.log('total', total);`;

test(
  'jobs with kills at random moments give the right result, and leave no process',
  { timeout: 1_200_000 },
  async () => {
    const cwd = project({ 'app.mjs': program(RECOVERING) });
    const draw = seeded(2);
    for (let round = 0; round < (ALL ? 200 : 6); round++) {
      const size = 2 + draw(5);
      const running = start(
        [...TSMPI, 'run', '-n', `${size}`, ...ULFM, ...(draw(3) ? [] : TCP), 'app.mjs'],
        { cwd },
      );
      const pids = () =>
        [...running.output.stdout.matchAll(/pid (\d+)\n/g)].map(([, pid]) => Number(pid));
      while (pids().length < size && running.child.exitCode === null) await setTimeout(1);
      const alive = pids();
      for (let kills = 1 + draw(size - 1); kills > 0; kills--) {
        await setTimeout(draw(2) * draw(60));
        const [pid] = alive.splice(draw(alive.length), 1);
        if (!running.output.stdout.includes('total')) process.kill(pid, 'SIGKILL');
      }
      const { code, lines, stderr } = await running.result;
      const totals = lines.filter((line) => line.startsWith('total'));
      expect([code, ...new Set(totals)], stderr).toEqual([0, 'total 4501500']);
      expect(totals.length).toBeGreaterThanOrEqual(alive.length);
      for (const pid of pids()) expect(() => process.kill(pid, 0)).toThrow(/ESRCH/);
    }
  },
);

const SURVIVING = program(`${TOOLS}
  world.agree(true);
  if (rank === 0) die();
  console.log(outcome(() => world.barrier()), world.shrink().allreduce(rank, 'sum'));`);

test.for([
  { name: 'hydra', where: hosts, flags: ['--host', 'a:2,b:1'] },
  { name: 'openmpi', where: hosts, flags: ['--host', 'a:3'] },
  { name: 'slurm', where: slurm, flags: ['--host', 'localhost:3'] },
])('the job goes on under $name', async ({ name, where, flags }, context) => {
  context.skip(where.missing);
  const cwd = project({ 'app.mjs': SURVIVING });
  const { code, lines, stderr } = await where.run(
    [...TSMPI, 'run', '--launcher', name, ...flags, ...ULFM, 'app.mjs'],
    { cwd },
  );
  expect(
    lines.filter((line) => line.startsWith('PROC')),
    stderr,
  ).toEqual(['PROC_FAILED0 3', 'PROC_FAILED0 3']);
  expect(code).toBe(0);
  expect(stderr).toContain('the job has lost 1 of its 3 ranks:\n  rank 0 has died');
  expect(stderr).not.toContain('tsmpi-status');
});

test.skipIf(hosts.missing).each([
  [
    'a survivor fails',
    'if (rank === 0) die(); world.shrink().agree(true); process.exitCode = 5 * (rank - 1);',
    5,
  ],
  ['no rank survives', 'die();', 137],
  ['a rank aborts', 'if (rank === 0) mpi.abort(4); world.agree(true);', 4],
])('under Hydra the job fails if %s', async (_, body, expected) => {
  const cwd = project({ 'app.mjs': program(`${TOOLS} world.agree(true); ${body}`) });
  const { code, stderr } = await hosts.run(
    [...TSMPI, 'run', '--launcher', 'hydra', '--host', 'a:2,b:1', ...ULFM, 'app.mjs'],
    { cwd },
  );
  expect(code, stderr).toBe(expected);
});

test('the heat solver shrinks after each kill, and ends with the same bits', async () => {
  const run = async (ranks: number, flags: string) => {
    const words = `${join(ROOT, 'examples/resilient-heat/main.ts')} --size 40 --steps 100 --every 20 ${flags}`;
    const result = await tsmpi(['run', '-n', `${ranks}`, ...ULFM, ...words.trim().split(' ')], {
      cwd: project({}),
    });
    expect(result.code, result.stderr).toBe(0);
    return result.lines.filter((line) => !line.startsWith('Rank'));
  };
  const [, digest] = await run(1, '');
  expect(await run(4, '--kill 0@45 --kill 2@75')).toEqual([
    '2 ranks go on from step 60',
    '3 ranks go on from step 40',
    '4 ranks go on from step 0',
    digest,
  ]);
});
