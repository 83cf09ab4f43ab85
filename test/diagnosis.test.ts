import { describe, expect, test } from 'vitest';
import { TSMPI, execute, job, program, project, tsmpi } from './harness/command.ts';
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
    [
      'Atomics.waitAsync',
      'Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5000).value.then(send)',
    ],
    [
      'a signal handler',
      "process.on('SIGUSR2', send); (await import('node:child_process')).execSync('(sleep 5; kill -USR2 ' + process.pid + ') >/dev/null 2>&1 &', { stdio: 'ignore' })",
    ],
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

  test('is not claimed while the thread pool has work that gets no core', async (context) => {
    const body = `if (world.rank === 1) world.recv(data, 0), world.send(data, 0);
      else {
        const { execSync } = await import('node:child_process'), fs = await import('node:fs');
        const { pbkdf2 } = await import('node:crypto');
        // The opens keep the pool's threads asleep. Node lists them, but lists no job of crypto's.
        execSync('mkfifo pipe; (sleep 5; : <>pipe) >/dev/null 2>&1 &', { stdio: 'ignore' });
        process.getActiveResourcesInfo = () => [];
        for (let thread = 0; thread < 4; thread++) fs.open('pipe', () => {});
        pbkdf2('secret', 'salt', 1, 8, 'sha512', () => world.send(data, 1));
        await world.irecv(data, 1);
      }`;
    expect(await run(context, 2, body)).toMatchObject({ code: 0, stderr: '' });
  });

  test('that is not certain is reported once, and the job goes on', async (context) => {
    const body = `if (world.rank === 1) world.recv(data, 0), world.send(data, 0);
      else setTimeout(() => world.send(data, 1), 14_000), await world.irecv(data, 1);`;
    const [usual, off] = await Promise.all([
      run(context, 2, body),
      run(context, 2, body, ['--mca', 'pml_deadlocks', 'off']),
    ]);
    expect(usual.code).toBe(0);
    expect(usual.stderr).toMatch(
      /^tsmpi: the job may be deadlocked:\n {2}rank 0 waits in await.*\n.*rank 1 waits in recv.*\n.*\nIt goes on.*\n$/,
    );
    expect(off).toMatchObject({ code: 0, stderr: '' });
  });

  test.for([['app.mjs'], ['app.ts'], ['app.mjs', '--threads']])(
    'that a lost race leaves is reported with the receive and the cure %j',
    async ([file, ...flags], { onTestFinished }) => {
      const body =
        "await Promise.race([world.objects.irecv(tsmpi.ANY_SOURCE), (await import('node:timers/promises')).setTimeout(100)]);";
      const cwd = project({ [file]: program(body) }, onTestFinished);
      const { code, stderr } = await tsmpi(['run', '-n', '2', ...LIMIT, ...flags, file], { cwd });
      expect(code).toBe(1);
      expect(stderr).toMatch(
        /^tsmpi: the job is deadlocked:\n.*from any rank\nAn awaited objects.irecv stays posted.*\{ signal/,
      );
    },
  );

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

  test('does not count a call that is refused', async () => {
    const body = `if (world.rank) try { world.ibarrier({ algorithm: 'two-level' }); } catch {}
      else try { world.allreduce(data, 'sum', { algorithm: 'none' }); } catch {}
      world.ibarrier().wait();`;
    expect(await check(body)).toMatchObject({ code: 0, stderr: '' });
  });

  test.each(['copy', 'put'])(
    'reports a message that is received as another type, under %s',
    async (protocol) => {
      const { code, lines } = await check(`world.setProtocols('${protocol}');
      const strided = (array) => tsmpi.vector(array, { count: 2, stride: 2 });
      const forms = [
        (from, to) => (world.rank ? world.send(from, 0) : world.recv(to, 1)),
        (from, to) => (world.rank ? (world.barrier(), world.isend(from, 0)) : [world.irecv(to, 1), world.barrier()][0]).wait(),
        (from, to) => (world.rank ? world.sendInit(strided(from), 0) : world.recvInit(to, 1)).start().wait(),
        (from, to) => (world.rank ? world.send(from.subarray(0, 1), 0) : world.recv(strided(to), 1)),
      ];
      const pairs = [[Float64Array, Float32Array], [Int32Array, Int32Array], [Uint8Array, Float32Array], [Float32Array, Uint8Array]];
      for (const bytes of [64, 1 << 20]) for (const form of forms) for (const [index, types] of pairs.entries()) {
        const [from, to] = types.map((Type) => new Type(new Uint8Array(bytes).fill(world.rank).buffer));
        try { form(from, to); }
        catch (error) { if (index === 0 || /was sent from/.test(error.message)) console.log(index, error.code, to[0], /sent.*is a .*?Array/.exec(error.message)?.[0]); }
      }`);
      const line = '0 ERR_MPI_TYPE 0 sent from a Float64Array, but into is a Float32Array';
      expect({ code, lines }).toEqual({ code: 0, lines: Array(8).fill(line) });
    },
  );

  test('reports a collective whose types differ, even with bytes between them', async () => {
    const bcast = (types: string) =>
      job(4, `world.bcast(new ([${types}][world.rank])(new ArrayBuffer(4)), 0);`, [
        ...LIMIT,
        '--check',
      ]);
    expect(await bcast('Float32Array, Uint8Array, Float32Array, Uint8Array')).toMatchObject({
      code: 0,
      stderr: '',
    });
    expect((await bcast('Float32Array, Uint8Array, Int32Array, Uint8Array')).stderr).toMatch(
      /ERR_MPI_TYPE.*rank 0 passes a Float32Array, but rank 2 passes an Int32Array/,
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

describe.each([[[]], [['--threads']]])(
  'a rank that fails as it exits fails the job %j',
  (flags) => {
    test.each([
      ["process.on('exit', () => { throw new Error('a last check'); })", 1, /a last check/],
      ["process.on('exit', () => (process.exitCode = 5))", 5, /rank 1 exited with code 5/],
      ['world.irecv(data, 0)', 1, /never waited for/],
    ])('%s', async (failure, expected, message) => {
      const body = `if (world.rank) ${failure}; else setTimeout(() => {}, 20_000);`;
      const { code, stderr } = await job(2, DATA + body, [...LIMIT, '--check', ...flags]);
      expect(stderr).toMatch(message);
      expect(code).toBe(expected);
    });
  },
);

test.each([
  ['>', "console.log('a result')", /^tsmpi: standard output cannot be written \(ENOSPC.*\n$/],
  ['2>', "console.error('a warning')", /^$/],
])('output that a full disk loses fails the job: %s', async (redirection, body, message) => {
  const cwd = project({ 'app.mjs': program(body) });
  const words = [
    'sh',
    '-c',
    `exec "$@" ${redirection}/dev/full`,
    'sh',
    ...TSMPI,
    'run',
    '-n',
    '2',
    'app.mjs',
  ];
  expect(await execute(words, { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
});

await describeSuites('correct programs under --check', ['halo'], (words) =>
  tsmpi(['run', '-n', '3', '--check', '-x', 'TEST_RUNS=5', ...words]),
);
