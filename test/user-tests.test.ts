// Users' tests of their own parallel programs, run by the real vitest.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TSMPI, execute, project } from './harness/command.ts';
import { vitest, vitestProject } from './harness/vitest.ts';

describe('mpiTest', () => {
  const cwd = vitestProject(
    {
      'other.config.js': `export default { resolve: { alias: { '@': import.meta.dirname } },
        test: { pool: 'forks', globalSetup: 'setup.js', server: { deps: { external: [/\\/dist\\//] } } } };`,
      'setup.js':
        "import { appendFileSync } from 'node:fs'; export default (project) => { appendFileSync('setups', 'x'); project.provide('offset', 10); };",
      'sum.ts':
        "export const total = (world, value: number): number => world.allreduce(value, 'sum');",
      'a.test.ts': `import { beforeEach, describe, expect, inject, test } from 'vitest';
        import { runThreads } from 'tsmpi';
        import { mpiTest } from 'tsmpi/vitest';
        import { total } from '@/sum';
        let offset = 0;
        beforeEach(() => void (offset = inject('offset')));
        describe('sums (of ranks)', () => {
          mpiTest('add up', [1, 3], ({ world }) => {
            expect(total(world, world.rank + offset)).toBe(world.size === 1 ? 10 : 33);
            console.log('seen', world.size);
          });
        });
        mpiTest('fails', 3, ({ world }) => {
          expect({ rank: world.rank }).not.toEqual({ rank: 1 });
          world.barrier();
        });
        mpiTest('fails', { ranks: 2, params: { btl: 'tcp' } }, async (mpi) => {
          await mpi.world.ibarrier();
          expect.soft(mpi.stats().routes[1 - mpi.world.rank]).toBe(mpi.world.rank ? 'tcp' : 'pigeon');
        });
        mpiTest('deadlocks', { ranks: 2, check: true }, ({ world }) => {
          world.send(new Uint8Array(1), 1 - world.rank);
        });
        test('threads', async () => {
          const body = async ({ world }) => (await import('./sum.ts')).total(world, (await import('tsmpi')).ANY_SOURCE);
          expect(await runThreads(2, body)).toEqual([-2, -2]);
        });`,
    },
    afterAll,
  );
  let results, output;
  beforeAll(async () => {
    const flags =
      '--config other.config.js --reporter default --reporter json --outputFile results.json';
    const { stdout, stderr } = await vitest(flags.split(' '), cwd);
    output = stdout + stderr;
    results = JSON.parse(readFileSync(join(cwd, 'results.json'), 'utf8')).testResults[0]
      .assertionResults;
  });

  test("runs a test on each number of ranks, with its file's imports and hooks and the project's configuration", () => {
    expect(results.slice(0, 2), output).toMatchObject([
      { title: 'add up (1 rank)', status: 'passed' },
      { title: 'add up (3 ranks)', status: 'passed' },
    ]);
    expect(output).toMatch(/\[2\] seen 3/);
    expect(readFileSync(join(cwd, 'setups'), 'utf8')).toBe('x');
  });

  test('names the rank that fails and its line, though the others wait', () => {
    expect(results[2].failureMessages).toEqual([
      expect.stringMatching(/^AssertionError: rank 1 of 3: expected .*\n.*a\.test\.ts:14:/),
    ]);
  });

  test('tells apart tests of one name, and shows the difference', () => {
    expect(results[3].failureMessages).toEqual([
      expect.stringMatching(/rank 0 of 2: expected 'tcp' to be 'pigeon'/),
    ]);
    expect(output).toMatch(/Expected: "pigeon"\nReceived: "tcp"/);
  });

  test('reports a deadlock', () => {
    expect(results[4].failureMessages[0]).toMatch(
      /deadlocked:\n {2}rank 0 waits in send at a\.test\.ts:22:/,
    );
  });

  test("an inline body of runThreads can import under vitest's compiler too", () => {
    expect(results[5]).toMatchObject({ status: 'passed', failureMessages: [] });
  });
});

test.each(['forks', 'threads'])(
  'vitest under tsmpi run warns that its %s are worlds of one',
  async (pool) => {
    const cwd = vitestProject({
      'a.test.js':
        "import { test } from 'vitest'; import { init } from 'tsmpi'; test('joins', () => void init());",
    });
    const { stderr } = await vitest(['--pool', pool], cwd, [...TSMPI, 'run', '-n', '2']);
    expect(stderr).toMatch(
      /tsmpi: init\(\) in a .* of a rank gives a world of one\. .*mpiTest from tsmpi\/vitest/,
    );
  },
);

describe('an inline body of runThreads', () => {
  const run = (source: string, files = {}) =>
    execute([process.execPath, 'sub/app.mjs'], {
      cwd: project({ 'sub/app.mjs': `import { runThreads } from 'tsmpi';\n${source}`, ...files }),
    });

  test('imports packages, built-in modules and its neighbours', async () => {
    const source = `console.log(...await runThreads(2, async () => [
      (await import('tsmpi')).ANY_SOURCE, (await import('node:path')).sep, (await import('./near.ts')).word, require('./near.cjs')].join('')));`;
    const files = {
      'sub/near.ts': "export const word: string = 'ts';",
      'sub/near.cjs': "module.exports = 'cjs';",
    };
    expect(await run(source, files)).toMatchObject({ stdout: '-1/tscjs -1/tscjs\n', stderr: '' });
  });

  test.each([
    [
      'world.recv(new Int32Array(1), 1 - world.rank)',
      /rank 1 waits in recv at sub\/app\.mjs#runThreads:1:\d+, for a message with any tag from rank 0/,
    ],
    ['await world.irecv(new Int32Array(1), 1 - world.rank)', /rank 1 waits in await/],
  ])('that deadlocks in %s rejects with the report', async (call, report) => {
    const { stdout } = await run(
      `await runThreads(2, async ({ world }) => void (${call})).catch((error) => console.log(error.code, error.message));`,
    );
    expect(stdout).toMatch(/^ERR_MPI_PROC_FAILED runThreads: the job is deadlocked:\n/);
    expect(stdout).toMatch(report);
  });
});
