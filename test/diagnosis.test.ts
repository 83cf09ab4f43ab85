import { describe, expect, test } from 'vitest';
import { job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const DATA = 'const data = new Float64Array(1), other = 1 - world.rank;\n';
const LIMIT = ['--timeout', '40'];

// These mostly sleep, so they run side by side. A concurrent test has to clean up by its own hook.
async function run({ onTestFinished }, ranks: number, body: string, flags: string[] = []) {
  const cwd = project({ 'app.mjs': program(DATA + body) }, onTestFinished);
  return tsmpi(['run', '-n', `${ranks}`, ...LIMIT, ...flags, 'app.mjs'], { cwd });
}

describe.concurrent('a deadlock', () => {
  test.for([[], ['--threads'], ['--mca', 'btl', 'tcp', '--mca', 'btl_tcp_if_include', 'lo']])(
    "is reported with each rank's call, peer, tag and line %j",
    async (flags, context) => {
      const { code, stderr } = await run(
        context,
        5,
        `if (world.rank === 0) world.recv(data, 1, { tag: 7 });
         if (world.rank === 1) world.isend(data, 2, { tag: 3, mode: 'sync' }).wait();
         if (world.rank === 2) world.objects.probe(tsmpi.ANY_SOURCE);
         if (world.rank === 3) world.isend(new Uint8Array(1e6), 0, { tag: 9 });`,
        flags,
      );
      expect(code).toBe(1);
      expect(stderr.replace(/(:\d+):\d+/g, '$1').split('\n')).toEqual([
        'tsmpi: the job is deadlocked:',
        '  rank 0 waits in recv at app.mjs:3, for a message with tag 7 from rank 1',
        '  rank 1 waits in wait at app.mjs:4, for rank 2 to receive a message with tag 3',
        '  rank 2 waits in objects.probe at app.mjs:5, for a message with any tag from any rank',
        '  rank 3 waits in finalize, for rank 0 to receive a message with tag 9',
        '  rank 4 has ended.',
        '',
      ]);
    },
  );

  test('is found in an await, and in a collective', async (context) => {
    const body =
      'if (world.rank) tsmpi.waitAll([world.ibarrier()]); else await world.irecv(data, other);';
    expect((await run(context, 2, body)).stderr).toMatch(
      /rank 0 waits in await .*any tag from rank 1\n.*rank 1 waits in waitAll at app.mjs:3.*of a collective from rank 0/,
    );
  });

  test.for([
    ['a timer', 'setTimeout(send, 5000)'],
    ['a timer that keeps nothing alive', 'setTimeout(send, 5000).unref()'],
    ['a child process', "(await import('node:child_process')).exec('sleep 5', send)"],
    [
      'a rank that sleeps outside tsmpi',
      'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5000); send()',
    ],
    [
      'an attached thread',
      `const source = "import('tsmpi').then(({ attach }) => setTimeout(() => attach(require('node:worker_threads').workerData).comm.send(new Float64Array(1), 1), 5000))";
       new (await import('node:worker_threads')).Worker(source, { eval: true, workerData: mpi.share() });
       world.recv(data, 1);
       process.exit(0)`,
    ],
  ])('is not claimed while %s could act', async ([, start], context) => {
    const body = `const send = () => world.send(data, 1);
      if (world.rank === 1) {
        world.recv(data, 0);
        world.send(data, 0);
      } else {
        ${start};
        await world.irecv(data, 1);
      }`;
    expect(await run(context, 2, body)).toMatchObject({ code: 0, stderr: '' });
  });

  test('a time limit gives the same report', async (context) => {
    const body = 'if (world.rank) setTimeout(() => {}, 1e6); else world.recv(data, 1);';
    expect(await run(context, 2, body, ['--timeout', '12'])).toMatchObject({
      code: 124,
      stderr: expect.stringMatching(
        /limit of 12 s:\n {2}rank 0 waits in recv at app.mjs:3.*\n {2}rank 1 is running/,
      ),
    });
  });

  test('--check shows one that buffering hides, and where an await is', async (context) => {
    const body = 'await world.isend(data, other);\nworld.recv(data, other);';
    expect(await run(context, 2, body)).toMatchObject({ code: 0, stderr: '' });
    expect((await run(context, 2, body, ['--check'])).stderr).toMatch(
      /deadlocked:\n {2}rank 0 waits in await at app.mjs:3:\d+, for rank 1 to receive/,
    );
  });
});

describe('--check', () => {
  const check = (body: string) => job(2, DATA + body, [...LIMIT, '--check']);

  test.each([
    [
      'world.rank ? world.barrier() : world.bcast(data, 0)',
      /barrier, but rank 0 has made bcast of 8 bytes|root 0, but rank 1 has made barrier/,
    ],
    [
      'world.bcast(data, world.rank)',
      /with root (\d), but rank \d has made bcast of 8 bytes, with root (?!\1)/,
    ],
    [
      "world.allreduce(data, world.rank ? 'min' : 'max')",
      /by m(in|ax), but rank \d has made allreduce .* by m(in|ax)/,
    ],
    [
      "world.iallreduce(new Float64Array(2 ** (17 + world.rank)), 'sum').wait()",
      /of \d+ bytes .* but rank \d has made iallreduce of/,
    ],
  ])('reports %s', async (body, cause) => {
    const { code, stderr } = await check(body);
    expect(code).toBe(1);
    expect(stderr).toMatch(cause);
    expect(stderr).toMatch(/ERR_MPI_MISMATCH[^]*app.mjs:3/);
  });

  test('reports a request that is never waited for', async () => {
    const { code, stderr } = await check(
      'if (world.rank) world.recv(data, 0); else world.isend(data, 1);',
    );
    expect(code).not.toBe(0);
    expect(stderr).toMatch(
      /finalize on rank 0: a request was never waited for: isend at app.mjs:3/,
    );
  });

  test("keeps a pending receive's buffer from being transferred", async () => {
    const { lines } =
      await check(`const into = new Uint8Array(100), request = world.irecv(into, other);
      try { new MessageChannel().port1.postMessage(into, [into.buffer]); } catch {}
      world.send(new Uint8Array(100).fill(3), other);
      console.log(request.wait().count, into[99]);`);
    expect(lines).toEqual(['100 3', '100 3']);
  });
});

await describeSuites('correct programs under --check', ['halo'], (words) =>
  tsmpi(['run', '-n', '3', '--check', '-x', 'TEST_RUNS=5', ...words]),
);
