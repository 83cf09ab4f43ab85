import { join } from 'node:path';
import { runThreads } from 'tsmpi';
import { describe, expect, test } from 'vitest';
import { job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const ALL = ['point-to-point', 'matching', 'collectives', 'operators'];
for (const flags of [
  '-n 3 --threads',
  '-n 3 --threads-per-process 2',
  '-n 4 --threads-per-process 2 --mca btl tcp',
])
  await describeSuites(flags, ALL, (words) => tsmpi(['run', ...flags.split(' '), ...words]));
await describeSuites('every protocol between threads', ['protocols'], (words) =>
  tsmpi(['run', '-n', '2', '--threads', ...words]),
);

describe('tsmpi run with threads', () => {
  const MIXED = '--threads-per-process 2 --mca btl tcp'.split(' ');

  test('copies directly within a process, and shares one connection to each other', async () => {
    const { lines } = await job(
      5,
      `const { readdirSync, readFileSync, readlinkSync } = await import('node:fs');
       world.alltoall(new Uint8Array(5));
       const established = readFileSync('/proc/net/tcp', 'utf8').split('\\n').map((line) => line.trim().split(/ +/)).filter((fields) => fields[3] === '01');
       const own = new Set(readdirSync('/proc/self/fd').map((number) => { try { return readlinkSync('/proc/self/fd/' + number); } catch { return ''; } }));
       const sockets = established.filter((fields) => own.has('socket:[' + fields[9] + ']')).length;
       const processes = new Set(world.allgather(Int32Array.of(process.pid))).size;
       console.log(world.rank, processes, sockets, Object.values(mpi.stats().routes).filter((name) => name !== 'self').join());
       world.barrier();`,
      MIXED,
    );
    expect(lines).toEqual([
      '0 3 2 threads,tcp,tcp,tcp',
      '1 3 2 threads,tcp,tcp,tcp',
      '2 3 2 tcp,tcp,threads,tcp',
      '3 3 2 tcp,tcp,threads,tcp',
      '4 3 2 tcp,tcp,tcp,tcp',
    ]);
  });

  test('runs TypeScript with its arguments, tagged whole lines, and input for rank 0', async () => {
    const cwd = project({
      'app.ts': program(`
        const word: string = process.argv[2];
        for (const letter of word) process.stdout.write(letter);
        console.log('x'.repeat(300_000).replaceAll('x', String(world.rank)));
        if (world.rank === 0) for await (const chunk of process.stdin) process.stdout.write(chunk);
        world.barrier();`),
    });
    const { lines, code } = await tsmpi('run -n 3 --threads --tag-output app.ts hello', {
      cwd,
      input: 'typed',
    });
    const long = [0, 1, 2].map((rank) => `[${rank}] hello${`${rank}`.repeat(300_000)}`);
    expect([code, lines]).toEqual([0, [...long, '[0] typed'].sort()]);
  });

  test.each([
    ['throw new Error("broken")', 1, /Error: broken[^]*rank 3 exited with code 1/],
    ['process.exit(7)', 7, /rank 3 exited with code 7/],
    ['mpi.abort(9)', 9, /rank 3 called abort\(9\)/],
    ['mpi.abort(0)', 0, /rank 3 called abort\(0\)/],
  ])('%s ends the job, though the others are blocked', async (ending, code, message) => {
    const result = await job(
      4,
      `world.barrier(); if (world.rank === 3) ${ending}; world.recv(new Uint8Array(1), tsmpi.ANY_SOURCE);`,
      MIXED,
    );
    expect(result.code).toBe(code);
    expect(result.stderr).toMatch(message);
  });

  test.each(['before', 'after'])(
    'a rank that ends %s its peer connects is missed, though its process lives',
    async (when) => {
      const { lines } = await job(
        4,
        `if (${when === 'after'}) world.alltoall(new Uint8Array(4));
       if (world.rank === 0) {
         await new Promise((resolve) => setTimeout(resolve, 300));
         try { world.recv(new Uint8Array(1), 3); } catch (error) { console.log(error.message); }
         world.send(new Uint8Array(1), 2);
       }
       if (world.rank === 2) world.recv(new Uint8Array(1), 0);`,
        MIXED,
      );
      expect(lines).toEqual(['recv on rank 0: rank 3 has ended without making the matching call.']);
    },
  );

  test('a program need not call init, unless another rank does', async () => {
    const cwd = project({
      'plain.mjs': 'console.log(1);',
      'some.mjs': `import { init } from 'tsmpi'; if (process.env.PMI_RANK === '0') init();`,
    });
    expect(await tsmpi('run -n 3 --threads-per-process 2 plain.mjs', { cwd })).toMatchObject({
      code: 0,
      lines: ['1', '1', '1'],
    });
    const { code, stderr } = await tsmpi('run -n 3 --threads-per-process 2 some.mjs', { cwd });
    expect([code, stderr]).toEqual([
      1,
      expect.stringContaining('rank 2 exited without calling init()'),
    ]);
  });
});

describe('runThreads', () => {
  const timeoutMs = 60_000;

  test("gives each rank's result, for several jobs at once", async () => {
    const jobs = [1, 3, 4].map((size) =>
      runThreads(
        size,
        ({ world }, factor) => [world.rank, world.allreduce(factor * world.rank, 'sum')],
        { args: [size], timeoutMs },
      ),
    );
    expect(await Promise.all(jobs)).toEqual([
      [[0, 0]],
      [0, 1, 2].map((rank) => [rank, 9]),
      [0, 1, 2, 3].map((rank) => [rank, 24]),
    ]);
  });

  test("runs a TypeScript module's default export, with parameters", async () => {
    const folder = project({
      'rank.ts': `import type { Mpi } from 'tsmpi';
        export default async (mpi: Mpi) => [await mpi.world.iallreduce(1, 'sum'), mpi.stats().progress.engine];`,
    });
    const results = await runThreads(2, join(folder, 'rank.ts'), {
      params: { progress: 'timer' },
      timeoutMs,
    });
    expect(results).toEqual(Array(2).fill([2, 'timer']));
  });

  test('rejects with the first error, and ends ranks that are in the middle of transfers', async () => {
    const body = ({ world }) => {
      const data = new Uint8Array(32 << 20);
      for (let turn = 0; ; turn++) {
        const request = world.rank === 1 ? world.isend(data, 0) : world.irecv(data, 1);
        if (world.rank === 1 && turn === 3) world.send(data, 99);
        request.wait();
      }
    };
    await expect(runThreads(3, body, { timeoutMs })).rejects.toMatchObject({
      code: 'ERR_MPI_RANK',
      rank: 1,
    });
  });

  test('ends a deadlock at its time limit', async () => {
    const running = runThreads(2, ({ world }) => world.recv(new Uint8Array(1), 1 - world.rank), {
      timeoutMs: 1000,
    });
    await expect(running).rejects.toThrow('did not end within its time limit of 1 s');
  });

  test('says that a function cannot use what is around it', async () => {
    await expect(runThreads(1, () => timeoutMs)).rejects.toThrow(
      /timeoutMs is not defined.*only its arguments/,
    );
  });

  test.each([
    [[0, () => {}], 'the size must be a whole number from 1'],
    [[2, 5], 'it runs a function, or a module'],
    [[2, () => {}, { timeout: 5 }], 'Did you mean "timeoutMs"'],
    [[2, () => {}, { params: { progres: 'none' } }], 'Did you mean "progress"'],
    [[2, 'missing.js'], 'Cannot find module'],
  ])('refuses %j', async (words, message) => {
    await expect(runThreads(...words)).rejects.toThrow(message);
  });
});
