import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { TSMPI, execute, job, program, project, start, tsmpi } from './harness/command.ts';
import { ON_ONE_CORE } from './harness/cores.ts';

const HELLO = program('console.log(`${world.rank} of ${world.size}`, ...process.argv.slice(2));');
const WAIT_FOR_EVER = 'world.recv(new Uint8Array(1), tsmpi.ANY_SOURCE);';

function isRunning(pid: string) {
  try {
    return existsSync(`/proc/${pid}`) && !/\) Z/.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

describe('starting', () => {
  test.each(['-n 2', '-np 2', '--np=2'])(
    '%s starts two ranks, and the program keeps its own flags',
    async (flag) => {
      const { lines } = await tsmpi(`run ${flag} app.mjs -n 5 --mca x`, {
        cwd: project({ 'app.mjs': HELLO }),
      });
      expect(lines).toEqual(['0 of 2 -n 5 --mca x', '1 of 2 -n 5 --mca x']);
    },
  );

  test('without -n there is a rank for each usable core', async () => {
    const { lines } = await execute([...ON_ONE_CORE, ...TSMPI, 'run', 'app.mjs'], {
      cwd: project({ 'app.mjs': HELLO }),
    });
    expect(lines).toEqual(['0 of 1']);
  });

  test('with no launcher a program is a world of one', async () => {
    const cwd = project({ 'app.mjs': HELLO, 'app.ts': HELLO });
    expect((await execute([process.execPath, 'app.mjs'], { cwd })).lines).toEqual(['0 of 1']);
    expect((await tsmpi('exec app.ts a', { cwd })).lines).toEqual(['0 of 1 a']);
  });

  test('a CommonJS program is the main module', async () => {
    const cwd = project({
      'app.cjs':
        "import('tsmpi').then(({ init }) => console.log(init().world.size, require.main === module));",
    });
    expect((await tsmpi('run -n 2 app.cjs', { cwd })).lines).toEqual(['2 true', '2 true']);
  });

  test('-x sets and passes variables', async () => {
    const { lines } = await job(
      1,
      'console.log(process.env.A, process.env.B);',
      ['-x', 'A=b=c', '-x', 'B'],
      { env: { B: 'kept' } },
    );
    expect(lines).toEqual(['b=c kept']);
  });

  test("a rank's child is a world of one", async () => {
    const parent = program(
      "(await import('node:child_process')).execFileSync(process.execPath, ['child.mjs'], { stdio: 'inherit' }); world.barrier();",
    );
    const cwd = project({ 'app.mjs': parent, 'child.mjs': HELLO });
    expect((await tsmpi('run -n 2 app.mjs', { cwd })).lines).toEqual(['0 of 1', '0 of 1']);
  });

  test.each([
    ['run -n 0 app.mjs', /whole number from 1/],
    ['run -n 1e9 app.mjs', /whole number from 1/],
    ['run missing.ts', /no program file missing.ts/],
    ['run npx app.mjs', /without "npx"/],
    ['run --timeout soon app.mjs', /Give a time/],
    ['run --mca btl', /takes a name and a value/],
    ['run --tag-ouput app.mjs', /Did you mean --tag-output/],
    ['run --component nowhere app.mjs', /neither a file nor a package/],
    ['bench latncy', /Did you mean "latency"/],
    ['bench --sizes 4k:1k', /neither a size/],
  ])('"%s" is refused in a few words', async (words, message) => {
    const { code, stderr, stdout } = await tsmpi(words, { cwd: project({ 'app.mjs': HELLO }) });
    expect([code, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/^\s+at /m);
  });
});

describe('input and output', () => {
  test('lines stay whole and none is lost, however they are written', async () => {
    const { lines } = await job(
      3,
      `for (let line = 0; line < 40; line++) {
         process.stdout.write(String(world.rank).repeat(9000));
         world.barrier();
         process.stdout.write(String(world.rank).repeat(9000) + '\\n');
       }
       process.stdout.write('unfinished');
       process.exit();`,
    );
    const whole = ['0', '1', '2'].flatMap((rank) => Array(40).fill(rank.repeat(18_000)));
    expect(lines).toEqual([...whole, ...Array(3).fill('unfinished')]);
  });

  test('--tag-output marks every line of both outputs', async () => {
    const { lines, stderr } = await job(
      2,
      "console.log('é\\n\\nb'); if (world.rank) console.error('c');",
      ['--tag-output'],
    );
    expect(lines).toEqual(['[0] ', '[0] b', '[0] é', '[1] ', '[1] b', '[1] é']);
    expect(stderr).toBe('[1] c\n');
  });

  test('standard input goes to rank 0 alone', async () => {
    const body =
      "let text = ''; for await (const part of process.stdin) text += part; console.log(`${world.rank}:${text}`);";
    expect((await job(2, body, [], { input: 'hello' })).lines).toEqual(['0:hello', '1:']);
  });

  test('a closed pipe ends the job quietly', async () => {
    const cwd = project({ 'app.mjs': program("for (;;) console.log('more');") });
    const result = await execute(
      ['sh', '-c', '"$0" "$1" run -n 2 --timeout 60 app.mjs | head -1', ...TSMPI],
      { cwd },
    );
    expect(result).toMatchObject({ stdout: 'more\n', stderr: '' });
  });
});

describe('ending', () => {
  test('a throw ends the job with its rank and its TypeScript line', async () => {
    const source = program(
      `interface Unused {\n  field: number;\n}\nif (world.rank === 1) throw new Error('broken');\n${WAIT_FOR_EVER}`,
    );
    const { code, stderr } = await tsmpi('run -n 3 app.ts', { cwd: project({ 'app.ts': source }) });
    expect(code).toBe(1);
    expect(stderr).toMatch(/Error: broken\n\s+at .*app\.ts:5:/);
    expect(stderr).toMatch(/tsmpi: rank 1 exited with code 1\.\n$/);
  });

  test.each([
    ['process.exit(7)', 7, /rank 1 exited with code 7/],
    ["process.kill(process.pid, 'SIGKILL')", 137, /rank 1 was killed by SIGKILL/],
    ["await Promise.reject(new Error('refused'))", 1, /refused[^]*rank 1 exited with code 1/],
    ['mpi.abort(42)', 42, /rank 1 called abort\(42\)/],
    ['mpi.abort(256)', 1, /rank 1 called abort\(256\)/],
  ])('%s ends the job', async (ending, expected, message) => {
    const { code, stderr } = await job(
      3,
      `world.barrier(); if (world.rank === 1) ${ending}; ${WAIT_FOR_EVER}`,
    );
    expect(stderr).toMatch(message);
    expect(code).toBe(expected);
  });

  test('a rank that exits before init does not leave the others waiting', async () => {
    const cwd = project({
      'app.mjs': "import { init } from 'tsmpi'; if (process.env.PMI_RANK !== '1') init();",
    });
    const { code, stderr } = await tsmpi('run -n 2 app.mjs', { cwd });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/rank 1 exited without calling init/),
    ]);
  });

  test('messages outlive their sender, and then waiting on it throws', async () => {
    const { stdout, code } = await job(
      2,
      `if (world.rank === 1) world.send(Int32Array.of(5), 0, { tag: 1 });
       else {
         const into = new Int32Array(1);
         try { world.recv(into, 1, { tag: 2 }); } catch (error) { console.log(error.code, error.message); }
         world.recv(into, 1, { tag: 1 });
         console.log(into[0]);
       }`,
    );
    expect(stdout).toMatch(/^ERR_MPI_PROC_FAILED recv on rank 0: rank 1 .*ended.*\n5\n$/);
    expect(code).toBe(0);
  });

  test('a send that was never waited for is finished at the end', async () => {
    const { lines } = await job(
      2,
      `const data = new Uint8Array(1 << 22).fill(world.rank);
       if (world.rank === 1) world.isend(data, 0);
       else setTimeout(() => console.log(world.recv(data, 1).count, data.at(-1)), 200);`,
    );
    expect(lines).toEqual([`${2 ** 22} 1`]);
  });

  test('--timeout ends even ranks that ignore the request', async () => {
    const { code, stderr } = await job(2, `process.on('SIGTERM', () => {}); ${WAIT_FOR_EVER}`, [
      '--timeout',
      '1.5',
    ]);
    expect([code, stderr]).toEqual([124, expect.stringMatching(/time limit of 1.5 s/)]);
  });

  test('--timeout fires while nothing reads the output', async () => {
    const cwd = project({ 'app.mjs': "for (;;) console.log('more'.repeat(1000));" });
    const { child, result } = start([...TSMPI, 'run', '-n', '1', '--timeout', '1', 'app.mjs'], {
      cwd,
    });
    child.stdout.pause();
    child.on('exit', () => child.stdout.resume());
    expect((await result).code).toBe(124);
  });

  test("Ctrl-C reaches a rank's handler, and then ends it", async () => {
    const body =
      "process.on('SIGINT', () => console.log('heard')); setInterval(() => {}, 1000); console.log('ready');";
    const cwd = project({ 'app.mjs': program(body) });
    const { child, output, result } = start([...TSMPI, 'run', '-n', '2', 'app.mjs'], { cwd });
    await vi.waitFor(() => expect(output.stdout).toBe('ready\nready\n'), { timeout: 60_000 });
    child.kill('SIGINT');
    expect(await result).toMatchObject({ code: 130, lines: ['heard', 'heard', 'ready', 'ready'] });
  });

  test.each(['SIGINT', 'SIGKILL'] as const)(
    '%s to the launcher leaves no rank behind',
    async (signal) => {
      const cwd = project({ 'app.mjs': program(`console.log(process.pid); ${WAIT_FOR_EVER}`) });
      const { child, output, result } = start([...TSMPI, 'run', '-n', '2', 'app.mjs'], { cwd });
      await vi.waitFor(() => expect(output.stdout).toMatch(/^\d+\n\d+\n$/), { timeout: 60_000 });
      child.kill(signal);
      const { lines } = await result;
      await vi.waitFor(() => expect(lines.filter(isRunning)).toEqual([]), { timeout: 10_000 });
    },
  );
});
