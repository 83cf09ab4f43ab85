import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ALL, some } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { TSMPI, execute, job, program, project, tsmpi } from './harness/command.ts';
import { ON_ONE_CORE } from './harness/cores.ts';
import { describeSuites, on } from './harness/suites.ts';

const TCP = '--mca btl tcp --mca btl_tcp_if_include lo';
const hosts = await bed('hosts');

for (const ranks of some([2, 3, 8], [5]))
  await describeSuites(`${ranks} ranks`, ['algorithms'], on(ranks));
for (const ranks of some([3], [8]))
  await describeSuites(`${ranks} ranks on TCP`, ['algorithms'], on(ranks, TCP));
await describeSuites('threads and processes', ['algorithms'], on(4, '--threads-per-process 2'));
await describeSuites('3 ranks under a timer', ['algorithms'], on(3, '--mca progress timer'), !ALL);
await describeSuites(
  '1 + 4 + 2 ranks on three hosts',
  ['algorithms', 'collectives'],
  (words) => hosts.run([...TSMPI, 'run', '--launcher', 'hydra', '--host', 'a:1,b:4,c:2', ...words]),
  hosts.missing,
);
for (const ranks of [2, 5]) await describeSuites(`${ranks} ranks`, ['persistent'], on(ranks));
await describeSuites('3 ranks on TCP', ['persistent'], on(3, TCP));

test('a parameter sets the algorithm, and an option goes before it', async () => {
  const { lines } = await job(
    4,
    `const sentBy = (options) => {
       const before = mpi.stats().messagesSent;
       world.allreduce(new Float64Array(4), 'sum', options);
       return mpi.stats().messagesSent - before;
     };
     console.log(sentBy(), sentBy({ algorithm: 'recursive-doubling' }));`,
    ['--mca', 'coll_allreduce_algorithm', 'ring'],
  );
  expect(lines).toEqual(Array(4).fill('6 2'));
});

test("ranks that differ in an algorithm's parameter do not start", async () => {
  const cwd = project({
    'app.mjs': `import { init } from 'tsmpi';
      init({ params: process.env.PMI_RANK === '1' ? { coll_bcast_chain_segment_size: '4KiB' } : {} }).world.barrier();`,
  });
  const { code, stderr } = await tsmpi('run -n 2 app.mjs', { cwd });
  expect(stderr).toMatch(
    /rank 1 has the collective parameters coll_bcast_chain_segment_size=4096, but rank 0 has unchanged/,
  );
  expect(code).toBe(1);
});

describe('a split tree', () => {
  /** Each rank waits only once its helper has had all the time that it needs. */
  const levelsOf = (call: string, flags: string) =>
    job(
      8,
      `const data = new Float64Array(20_000).fill(1);
       const all = new Float64Array(8 * data.length);
       const counts = new Array(8).fill(data.length);
       const start = (algorithm = 'binomial') => ${call};
       start().wait();
       world.barrier();
       const before = mpi.stats().levels;
       const pause = (timeMs) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, timeMs);
       const request = start();
       pause(1500);
       request.wait();
       const steps = new Float64Array(6);
       mpi.stats().levels.forEach(({ rank, helper }, level) =>
         steps.set([rank - before[level].rank, helper - before[level].helper], 2 * level));
       const totals = world.reduce(steps, 'sum', 0);
       if (totals) console.log(totals.join(' '));`,
      `--mca pml_yield_time 20000000 ${flags}`.split(' '),
    );

  // For each level from the leaves: the steps on the ranks' threads, and on their helpers.
  test.each([
    ['reduce', 1, "world.ireduce(data, 'sum', 0, { algorithm })", '12 0 0 6 0 3'],
    ['reduce', 2, "world.ireduce(data, 'sum', 0, { algorithm })", '12 0 6 0 0 3'],
    ['gather', 1, 'world.igather(data, 0, { algorithm, counts })', '8 0 0 4 0 2'],
    ['bcast', 1, 'world.ibcast(data, 0, { algorithm })', '8 0 0 4 0 2'],
    ['scatter', 2, 'world.iscatter(all, 0, { algorithm, into: data })', '8 0 4 0 0 2'],
  ])(
    "of a %s runs %i levels on the ranks' threads and the rest on their helpers",
    async (collective, split, call, counts) => {
      const { stdout, stderr } = await levelsOf(
        call,
        `--mca coll_${collective}_binomial_split ${split}`,
      );
      expect(stdout, stderr).toBe(`${counts}\n`);
    },
  );
});

describe('a tuning file', () => {
  const APP = program(`
    for (const length of [100, 100, 5000]) {
      const step = world.allgatherInit(new Int32Array(length), { hints: { callsPerTrial: 1 } });
      while (step.tuning.state === 'trying') step.start().wait();
      step.start().wait();
      console.log(JSON.stringify(step.tuning));
    }`);
  const run = (cwd: string, ranks = 2, file = 'tuning.jsonl') =>
    tsmpi(`run -n ${ranks} --mca coll_tuner_file ${file} app.mjs`, { cwd });

  test('gives a later run the same choices, and another machine shape a notice', async () => {
    const cwd = project({ 'app.mjs': APP });
    const read = () => readFileSync(join(cwd, 'tuning.jsonl'), 'utf8');
    const first = await run(cwd);
    expect(first.stdout.match(/"tuned"/g)).toHaveLength(6);
    const saved = read();
    expect(saved.split('\n')).toHaveLength(4);
    const loaded = first.lines.map((line) => line.replace('tuned', 'loaded'));
    expect(await run(cwd)).toMatchObject({ stderr: '', lines: loaded });
    expect(read()).toBe(saved);

    const other = await run(cwd, 3);
    expect(other.stderr).toMatch(
      /^tsmpi: the tuning file .* is ignored: it was made for 1 × 2 ranks.*this job has 1 × 3 ranks[^\n]*\n$/,
    );
    expect(other.stdout.match(/"tuned"/g)).toHaveLength(9);
    expect(await run(cwd)).toMatchObject({ stderr: '', lines: loaded });
  });

  test('in format 1 is loaded, for the operator and the type that it names', async () => {
    const saved = {
      format: 1,
      machine: `1 × 2 ranks, ${cpus()[0].model.trim()}, ranks per core 2, btl tcp, progress auto`,
      request: 'allreduce of 800 bytes, sum of Int32Array, root 0 of 2, number 1',
      algorithm: 'ring',
      progress: 'none',
      waiting: 'spin',
      helperWaiting: 'spin',
    };
    const cwd = project({
      'tuning.jsonl': JSON.stringify(saved),
      'app.mjs': program(`for (const op of ['sum', 'max']) {
        const { tuning } = world.allreduceInit(new Int32Array(200), op);
        if (world.rank === 0) console.log(op, tuning.state === 'loaded' && tuning.algorithm);
      }`),
    });
    const words = 'run -n 2 --mca btl tcp --mca coll_tuner_file tuning.jsonl app.mjs'.split(' ');
    expect(await execute([...ON_ONE_CORE, ...TSMPI, ...words], { cwd })).toMatchObject({
      stderr: '',
      lines: ['max false', 'sum ring'],
    });
  });

  test('survives an editor, and lines that are not understood', async () => {
    const cwd = project({ 'app.mjs': APP });
    const path = join(cwd, 'tuning.jsonl');
    await run(cwd);
    const [one, two] = readFileSync(path, 'utf8').split('\n');
    const edited = Buffer.from(`\uFEFF${one}\r\n\r\n{"format":2}\r\n${two}\r\n{"cut`, 'utf16le');
    writeFileSync(path, edited);
    const { stdout, stderr } = await run(cwd);
    expect(stderr).toMatch(/line 3 has the format 2, which needs a later tsmpi/);
    expect(stdout.match(/"loaded"/g)).toHaveLength(4);
    expect(readFileSync(path).subarray(0, edited.length)).toEqual(edited);
    expect((await run(cwd)).stdout.match(/"loaded"/g)).toHaveLength(6);
  });

  test('that cannot be written costs a notice, not the job', async () => {
    const { code, stderr } = await run(project({ 'app.mjs': APP }), 2, 'missing/tuning.jsonl');
    expect(stderr).toMatch(/the tuning file .*missing\/tuning.jsonl cannot be written/);
    expect(code).toBe(0);
  });
});
