// The task pool.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { ALL, some } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, execute, project, start } from './harness/command.ts';
import { seeded } from './harness/data.js';
import { processesWith } from './harness/processes.ts';
import * as cases from './suites/pool-cases.mjs';

const [hosts, slurm] = [await bed('hosts'), await bed('slurm')];
const NODE = [process.execPath];
const RUN = [...TSMPI, 'run', '--timeout', '100'];
const JOB = [...RUN, '-n', '3'];
const TCP = ['--mca', 'btl', 'tcp', '--mca', 'btl_tcp_if_include', 'lo'];
let marks = 0;

/** A program whose body has a `pool` of two workers. */
function withPool(body, options = '{ size: 2, retries: 1 }') {
  const cwd = project({
    'app.mjs': `import { createPool, init } from 'tsmpi';
      const pool = await createPool(${JSON.stringify(join(ROOT, 'test/suites/pool-tasks.mjs'))}, ${options});\n${body}`,
  });
  const mark = `pool-${process.pid}-${marks++}-`;
  return { cwd, env: { TSMPI_TEST_MARK: mark }, left: () => processesWith(mark) };
}

function withCases(groups) {
  const options = withPool(`
    const cases = await import(${JSON.stringify(join(ROOT, 'test/suites/pool-cases.mjs'))});
    for (const group of ${JSON.stringify(groups)})
      for (const [name, run] of Object.entries(cases[group])) console.log(await run(pool).then(() => name, ({ stack }) => stack));
    await pool.close();`);
  return {
    ...options,
    names: groups.flatMap((group) => Object.keys(cases[group])).join('\n') + '\n',
  };
}

describe('the cases pass', () => {
  const all = ['anywhere', 'withDeaths', 'withKills'];
  test.each(
    some(
      [
        ['under plain node', NODE, all],
        ['in a job over TCP', [...JOB, ...TCP], all],
        ['on threads', [...JOB, '--threads'], ['anywhere']],
      ],
      [['in a job under --check', [...JOB, '--check'], all]],
    ),
  )('%s', async (_, words, groups) => {
    const options = withCases(groups);
    const { code, stdout, stderr } = await execute([...words, 'app.mjs'], options);
    expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: options.names });
    if (words === NODE) expect(stderr).toBe('');
    await expect.poll(options.left).toEqual([]);
  });

  test.skipIf(hosts.missing || !ALL)(
    'on two hosts under Hydra, which starts the replacements',
    async () => {
      const options = withCases(['anywhere', 'withDeaths']);
      const flags =
        '--host a,b:2 --launcher hydra --with-ft ulfm --mca btl_tcp_if_include eth1'.split(' ');
      const { code, stdout, stderr } = await hosts.run([...RUN, ...flags, 'app.mjs'], options);
      expect(code, stderr).toBe(0);
      expect(stderr).not.toContain('Debugger');
      for (const name of options.names.split('\n')) expect(stdout, stderr).toContain(name);
    },
  );
});

test.skipIf(slurm.missing)(
  'under Slurm the pool goes on with the workers that are left, and says when none is',
  async () => {
    const options = withPool(`
    console.log(await pool.run('fragile', { id: 'saved', deaths: 1 }));
    await pool.run('fragile', { id: 'doomed', deaths: 1 }).catch(({ message }) => console.log(message));`);
    const { stdout, stderr } = await slurm.run(
      [
        'salloc',
        '-Q',
        '-O',
        '-n',
        '3',
        ...JOB,
        '--launcher',
        'slurm',
        '--oversubscribe',
        '--with-ft',
        'ulfm',
        'app.mjs',
      ],
      options,
    );
    expect(stdout, stderr).toMatch(
      /^saved\nthe pool has lost all its workers, .*this launcher cannot start/,
    );
  },
);

test('pools share one exit listener', async () => {
  const options = withPool(`
    const before = process.listenerCount('exit');
    const second = await createPool(${JSON.stringify(join(ROOT, 'test/suites/pool-tasks.mjs'))}, { size: 1 });
    console.log(process.listenerCount('exit') - before);
    await Promise.all([pool.close(), second.close()]);`);
  expect(await execute([...NODE, 'app.mjs'], options)).toMatchObject({ code: 0, stdout: '0\n' });
});

describe.each([
  ['under plain node', NODE],
  ['in a job', JOB],
])('%s', (_, words) => {
  test('close waits for the tasks, and a second pool may follow', async () => {
    const options = withPool(`
      const late = pool.run('sleep', 100).then(console.log), closed = pool[Symbol.asyncDispose]();
      await pool.run('echo').catch(({ code }) => console.log(code));
      await closed;
      const second = await createPool(${JSON.stringify(join(ROOT, 'test/suites/pool-tasks.mjs'))}, { size: 1 });
      console.log(second.size, await second.run('square', 3));`);
    expect(await execute([...words, 'app.mjs'], options)).toMatchObject({
      code: 0,
      stdout: 'ERR_MPI_STATE\n100\n1 9\n',
      stderr: '',
    });
    await expect.poll(options.left).toEqual([]);
  });

  test('after finalize the tasks reject, and close still works', async () => {
    const options = withPool(`
      const running = pool.run('sleep', 100_000);
      await pool.run('echo');
      const waiting = pool.run('echo');
      init().finalize();
      for (const { reason } of await Promise.allSettled([running, waiting, pool.run('echo')])) console.log(reason.code);
      await pool.close();`);
    expect(await execute([...words, 'app.mjs'], options)).toMatchObject({
      code: 0,
      stdout: 'ERR_MPI_STATE\n'.repeat(3),
      stderr: '',
    });
    await expect.poll(options.left, { timeout: 10_000 }).toEqual([]);
  });

  test.each([
    ['exits', 'process.exit(0)', 0],
    ['throws', 'throw new Error()', 1],
    ['is killed', "process.kill(process.pid, 'SIGKILL')", words === NODE ? null : 137],
  ])('no busy worker outlives a caller that %s', async (_, ending, expected) => {
    const options = withPool(
      `for (const task of [1, 2]) pool.run('spin', Infinity); setTimeout(() => { ${ending}; }, 100);`,
    );
    expect((await execute([...words, 'app.mjs'], options)).code).toBe(expected);
    await expect.poll(options.left, { timeout: 10_000 }).toEqual([]);
  });

  test('an idle pool never wakes', async () => {
    const options = withPool(
      `await pool.run('echo'); console.log('idle'); process.on('SIGUSR2', () => process.exit()); setTimeout(() => {}, 60_000); console.log(process.pid);`,
    );
    const { output, result } = start([...words, 'app.mjs'], options);
    await expect.poll(() => output.stdout, { timeout: 30_000 }).toMatch(/idle\n\d+\n/);
    const wakeUps = () =>
      options
        .left()
        .flatMap((pid) =>
          readdirSync(`/proc/${pid}/task`).map(
            (thread) =>
              /voluntary_ctxt_switches:\s*(\d+)/.exec(
                readFileSync(`/proc/${pid}/task/${thread}/status`, 'utf8'),
              )[1],
          ),
        )
        .join();
    const isQuiet = async () => wakeUps() === (await setTimeout(1200), wakeUps());
    await expect.poll(isQuiet, { timeout: 20_000 }).toBe(true);
    process.kill(Number(output.stdout.split('\n')[1]), 'SIGUSR2');
    expect((await result).code).toBe(0);
  });
});

test('TypeScript tasks run from JavaScript, and their types reach the caller', async () => {
  const cwd = project({
    'package.json': '{ "type": "module" }',
    'tasks.ts': `export const size = 3;
      export async function lengthOf(text: string): Promise<number> { return text.length; }
      export function now(): Date { return new Date(0); }`,
    'app.mjs': `import { createPool } from 'tsmpi';
      const pool = await createPool(new URL('./tasks.ts', import.meta.url), { size: 1 });
      for await (const length of pool.map('lengthOf', ['ab', 'c'], { progress: true })) console.log(length);`,
    'typed.ts': `import { createPool } from 'tsmpi';
      await using pool = await createPool<typeof import('./tasks.js')>('tasks.ts');
      const [length, date]: [number, Date] = [await pool.run('lengthOf', 'abc'), await pool.run('now')];
      for await (const each of pool.map('lengthOf', ['a'])) console.log(each + length + date.getTime());
      export async function wrong() {
        // @ts-expect-error It takes a string.
        await pool.run('lengthOf', 5);
        // @ts-expect-error It needs its argument.
        await pool.run('lengthOf');
        // @ts-expect-error It is no function.
        await pool.run('size');
        // @ts-expect-error It gives a number.
        const text: string = await pool.run('lengthOf', '');
      }`,
  });
  for (const words of [NODE, [...RUN, '-n', '2']]) {
    const { stdout, stderr } = await execute([...words, 'app.mjs'], { cwd });
    expect([stdout, stderr]).toEqual(['2\n1\n', expect.stringMatching(/lengthOf \[=+\] 2\/2/)]);
  }
  expect(await execute([...RUN, '-n', '1', 'typed.ts'], { cwd })).toMatchObject({
    code: 0,
    stdout: '4\n',
  });
  const flags = `--noEmit --strict --skipLibCheck --target es2022 --module nodenext --types node --typeRoots ${ROOT}/node_modules/@types`;
  const checked = await execute(
    [join(ROOT, 'node_modules/.bin/tsc'), ...flags.split(' '), 'typed.ts'],
    { cwd },
  );
  expect(checked).toMatchObject({ code: 0, stdout: '' });
});

test('createPool says what is wrong with a module or an option', async () => {
  const cwd = project({
    'broken.mjs': `throw new SyntaxError('broken as it loads');`,
    'dies.mjs': `process.kill(process.pid, 'SIGKILL');`,
    'nested.mjs': `await (await import('tsmpi')).createPool('common.cjs');`,
    'common.cjs': `module.exports = { ['dou' + 'ble']: (n) => 2 * n };`,
    'app.mjs': `import { createPool, init } from 'tsmpi';
      init();
      for (const args of [['none.mjs'], ['broken.mjs'], ['dies.mjs'], ['nested.mjs'], ['app.mjs'], ['common.cjs', { size: 0 }], ['common.cjs']])
        await createPool(args[0], args[1] ?? { size: 1 }).then((pool) => pool.run('double', 4)).then(console.log, ({ message }) => console.log(message));`,
  });
  const { code, stdout, stderr } = await execute([...NODE, 'app.mjs'], { cwd });
  expect(code, stderr).toBe(0);
  expect(stdout.trim().split('\n')).toEqual([
    expect.stringMatching(/there is no module .*none.mjs/),
    'broken as it loads',
    expect.stringMatching(/rank \d cannot be reached/),
    expect.stringContaining('must not make a pool as it loads'),
    expect.stringContaining('must not make a pool as it loads'),
    expect.stringContaining('size must be a whole number'),
    '8',
  ]);
});

test('the word count is that of a serial count', async () => {
  const files = ['README.md', 'CONTRIBUTING.md', 'docs/api.md'];
  const words = files.flatMap((file) =>
    readFileSync(join(ROOT, file), 'utf8')
      .toLowerCase()
      .split(/\P{L}+/u)
      .filter(Boolean),
  );
  for (const ranks of ['1', '3']) {
    const { stdout } = await execute([
      ...RUN,
      '-n',
      ranks,
      'examples/word-count/main.ts',
      ...files,
    ]);
    expect(stdout).toContain(`${words.length} words, of which ${new Set(words).size} differ`);
    expect(stdout).toMatch(
      new RegExp(`^ *${words.filter((word) => word === 'the').length} the$`, 'm'),
    );
  }
});

const RUNS = Number(process.env.TEST_RUNS ?? (ALL ? 200 : 4));

test(
  `${RUNS} jobs whose workers are killed at random moments deliver each result once`,
  async () => {
    const random = seeded(Number(process.env.TEST_SEED ?? 1));
    for (let run = 0; run < RUNS; run++) {
      const options = withPool(
        `setImmediate(console.log, process.pid);
        let isEnough = false, count = 0, taken = 0;
        process.on('SIGUSR2', () => (isEnough = true));
        function* inputs() { while (!isEnough) yield [count, new Int32Array(count % 97 ? count % 9 : 50_000).fill(count++)]; }
        const seen = new Set();
        for await (const [id, array] of pool.map('echo', inputs(), { ordered: ${run % 3 > 0} })) {
          if (seen.has(id) || (${run % 3 > 0} && id !== taken) || array.some((value) => value !== id)) throw new Error('wrong result');
          seen.add(id), taken++;
        }
        await pool.close();
        console.log(taken === count && count > 0);`,
        '{ size: 2, retries: 20 }',
      );
      const words = [NODE, JOB, NODE, [...JOB, ...TCP]][run % 4];
      const { child, output, result } = start([...words, 'app.mjs'], options);
      await expect.poll(() => output.stdout, { timeout: 30_000, interval: 5 }).toMatch(/\n/);
      const caller = output.stdout.trim();
      const isWorker = (pid) =>
        pid !== caller &&
        pid !== `${child.pid}` &&
        /rank\/(main|spawned)/.test(readFileSync(`/proc/${pid}/cmdline`, 'utf8'));
      for (let kill = 0; kill < 3; kill++) {
        await setTimeout(random(250));
        try {
          const workers = options.left().filter(isWorker);
          if (workers.length > 0) process.kill(Number(workers[random(workers.length)]), 'SIGKILL');
        } catch (error) {
          if (!['ESRCH', 'ENOENT'].includes(error.code)) throw error;
        }
      }
      process.kill(Number(caller), 'SIGUSR2');
      const { code, stdout, stderr } = await result;
      expect({ run, code, stdout }, stderr).toEqual({ run, code: 0, stdout: `${caller}\ntrue\n` });
      await expect.poll(options.left, { timeout: 10_000 }).toEqual([]);
    }
  },
  60_000 + RUNS * 10_000,
);
