import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { some } from './harness/all.ts';
import { ROOT, job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const TCP = '--mca btl tcp --mca btl_tcp_if_include lo';

for (const ranks of [1, 2])
  await describeSuites(`${ranks} ranks`, ['layouts', 'halo', 'solver'], on(ranks));
for (const ranks of some([8], [6]))
  await describeSuites(`${ranks} ranks`, ['layouts', 'halo'], on(ranks));
await describeSuites('4 ranks on TCP', ['layouts', 'halo'], on(4, TCP));
await describeSuites('2 ranks on TCP', ['solver'], on(2, TCP));
await describeSuites('3 ranks under a timer', ['halo'], on(3, '--mca progress timer'));
await describeSuites('2 threads', ['halo', 'solver'], on(2, '--threads'));

function solve(kernel: string, rest: string) {
  const cwd = project({
    'kernel.mjs': `import { isMainThread } from 'node:worker_threads';
      export default ({ fields }) => ({ step: { reads: [fields.u], ${kernel} } });`,
    'app.mjs': program(`const grid = tsmpi.createGrid(world, { shape: [8] });
      const fields = { u: grid.field(Float64Array) };
      const solver = await tsmpi.createSolver(grid, { kernel: 'kernel.mjs', fields, mode: 'halo-thread' });
      ${rest}`),
  });
  return tsmpi('run -n 1 app.mjs', { cwd });
}

test('the halo thread sets the edges and computes the boundary, and the rank the interior', async () => {
  const { code, lines } = await solve(
    `boundary: ({ start }) => console.log('edge', start[0], isMainThread),
     compute: ({ start, end }) => console.log('cells', start[0], end[0], isMainThread),`,
    "solver.run('step');",
  );
  expect([code, lines]).toEqual([
    0,
    ['cells 1 2 false', 'cells 2 8 true', 'cells 8 9 false', 'edge 0 false', 'edge 9 false'],
  ]);
});

test('a halo thread that ends is an error, and no hang', async () => {
  expect(
    await solve('compute: () => isMainThread || process.exit(0)', "solver.run('step');"),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/a thread has ended/),
  });
});

test('fields that differ between ranks are an error, and no hang', async () => {
  const { code, stderr } = await job(
    2,
    `const grid = tsmpi.createGrid(world, { shape: [8, 4000], dims: [2] });
     [...grid.exchange([grid.field(world.rank ? Float32Array : Float64Array)]).ready()];`,
    ['--timeout', '30'],
  );
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/exchange on rank \d: rank \d sent \d+ bytes where/),
  ]);
});

test("the tutorial's programs all print what its serial one does", async () => {
  const text = readFileSync(join(ROOT, 'docs/stencil-tutorial.md'), 'utf8');
  const samples = [...text.matchAll(/```ts\n(\/\/ (\S+)\n[^]*?)```/g)];
  const cwd = project(Object.fromEntries(samples.map(([, code, name]) => [name, code])));
  const commands = [...text.matchAll(/^npx tsmpi (run .*)$/gm)].map(([, words]) => words);
  const [, expected] = /It prints `(.*?)`/.exec(text);
  expect(commands).toHaveLength(4);
  for (const words of commands)
    expect(await tsmpi(words, { cwd }), words).toMatchObject({ code: 0, stdout: `${expected}\n` });
});

test('an exchange that has failed can be freed', async () => {
  const { stdout } = await job(
    2,
    `const grid = tsmpi.createGrid(world, { shape: [8, 8], dims: [2] });
     const exchange = grid.exchange([grid.field(Float64Array)]);
     if (world.rank === 0) {
       exchange.start();
       try { exchange.wait(); } catch ({ code }) { exchange.free(); console.log(code); }
     }`,
  );
  expect(stdout).toBe('ERR_MPI_PROC_FAILED\n');
});
