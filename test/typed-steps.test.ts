import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { TSMPI, job, program, project, tsmpi } from './harness/command.ts';

const hosts = await bed('hosts');

/** Runs `build` as an allreduce of one rank's own data, and prints each call's result. */
async function runSteps(build: string, calls: string) {
  const cwd = project({
    'app.mjs': `
      import { init, vector } from 'tsmpi';
      import { bytesOfType, defineAlgorithm } from 'tsmpi/component';
      const steps = (name, build) => defineAlgorithm('allreduce', { name, cost: () => 1e9, build });
      const components = ${build};
      const { world } = init({ components });
      const run = (data, algorithm, operator = 'sum') => world.allreduce(data, operator, { algorithm }).join(' ');
      const results = ${calls};
      if (world.rank === 0) console.log(JSON.stringify(results));`,
  });
  const { stdout, stderr } = await tsmpi('run -n 2 app.mjs', { cwd });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

test('convert rounds to the nearest, ties to even, and an integer saturates', async () => {
  const results = await runSteps(
    `['int8', 'uint16', 'int32', 'float16', 'bfloat16', 'float32'].map((type) =>
      steps(type, (plan, { input, output, element }) => {
        const narrow = plan.scratch((input.length / bytesOfType(element)) * bytesOfType(type));
        const after = plan.convert(input, narrow, { from: element, to: type });
        plan.convert(narrow, output, { from: type, to: element, after });
      }))`,
    `Object.fromEntries(components.map(({ name }) =>
      [name, run(Float64Array.of(2.5, -3.5, 257, 2049, 1e10, -Infinity, NaN, 2 ** -24), name)]))`,
  );
  expect(results).toEqual({
    int8: '2 -4 127 127 127 -128 0 0',
    uint16: '2 0 257 2049 65535 0 0 0',
    int32: '2 -4 257 2049 2147483647 -2147483648 0 0',
    float16: `2.5 -3.5 257 2048 Infinity -Infinity NaN ${2 ** -24}`,
    bfloat16: `2.5 -3.5 256 2048 ${149 * 2 ** 26} -Infinity NaN ${2 ** -24}`,
    float32: `2.5 -3.5 257 2049 10000000000 -Infinity NaN ${2 ** -24}`,
  });
});

test("fill sets numbers of the call's type, and a plan is not reused for another type or operator", async () => {
  const results = await runSteps(
    `[steps('fill', (plan, { output, element, operator }) => plan.fill(output, operator === 'prod' ? 1 : -7, { type: element }))]`,
    `[Int32Array, Float32Array, BigInt64Array, Int8Array].flatMap((Type) =>
      ['sum', 'prod'].map((operator) => run(new Type(3), 'fill', operator)))`,
  );
  expect(results).toEqual(Array(4).fill(['-7 -7 -7', '1 1 1']).flat());
});

test('convert, fill and strided copies work on layouts as on arrays', async () => {
  const results = await runSteps(
    `[steps('convert', (plan, { input, output }) => {
        const narrow = plan.scratch(input.length / 4);
        const after = plan.convert(input, narrow, { from: 'float64', to: 'int16' });
        plan.convert(narrow, output, { from: 'int16', to: 'float64', after });
      }),
      steps('fill', (plan, { output }) => plan.fill(output, -7, { type: 'float64' })),
      steps('transpose', (plan, { input, output }) =>
        plan.copyStrided(input, output, { runBytes: 16, loops: [
          { count: 30, source: 16, target: 800 }, { count: 50, source: 480, target: 16 }] }))]`,
    `components.map(({ name }) => {
      const data = Float64Array.from({ length: 3000 }, (_, at) => at + 0.25);
      const matrix = new Float64Array(9000).fill(5);
      const [from, into] = [0, 1].map((offset) => vector(matrix, { count: 3000, stride: 3, offset }));
      from.unpack(data);
      world.allreduce(from, 'sum', { algorithm: name, into });
      const expected = run(data, name).split(' ').flatMap((value, at) => [data[at], value, 5]);
      return [matrix.join() === expected.join(), matrix[7]];
    })`,
  );
  expect(results).toEqual([
    [true, 2],
    [true, -7],
    [true, 60.25],
  ]);
});

describe('the allreduce bfloat16', () => {
  /** Prints whether all lengths keep to the bound, whether any bits are lost, and whether the ranks agree. */
  const CHECK = `
    const valueAt = (rank, at) => Math.fround(Math.sin(7 * at + rank) * 2 ** ((at % 40) - 20));
    let [worst, agree] = [0, true];
    for (const length of [0, 1, 2, 7, 1001, 300_001, 64]) {
      const data = Float32Array.from({ length }, (_, at) => valueAt(world.rank, at));
      const sum = length % 2
        ? world.allreduce(data, 'sum', { algorithm: 'bfloat16' })
        : await world.iallreduce(data, 'sum', { algorithm: 'bfloat16', into: data });
      sum.forEach((value, at) => {
        const terms = Array.from({ length: world.size }, (_, rank) => valueAt(rank, at));
        const error = Math.abs(value - terms.reduce((a, b) => a + b));
        worst = Math.max(worst, error / terms.reduce((a, b) => a + Math.abs(b), 0));
      });
      agree &&= world.bcast(sum.slice(), 0).every((value, at) => value === sum[at]);
    }
    console.log(worst < 0.0079, worst > 0.001, agree);`;

  test('keeps to its bound, with the same bits on all ranks', async () => {
    expect((await job(3, CHECK)).lines).toEqual(Array(3).fill('true true true'));
  });

  test.skipIf(hosts.missing)('does so between hosts', async () => {
    const words = [...TSMPI, ...'run --launcher hydra --host a:2,b:1,c:1 app.mjs'.split(' ')];
    const { lines } = await hosts.run(words, { cwd: project({ 'app.mjs': program(CHECK) }) });
    expect(lines).toEqual(Array(4).fill('true true true'));
  });

  test('sends half the bytes, and only if it is named', async () => {
    const { lines } = await job(
      2,
      `const data = new Float32Array(1 << 18).fill(1 + 2 ** -12);
       const report = (options) => {
         const before = mpi.stats().bytesSent;
         const [sum] = world.allreduce(data, 'sum', options);
         return [sum === 2 + 2 ** -11, Math.round((mpi.stats().bytesSent - before) / 2 ** 19)];
       };
       console.log(...report({}), ...report({ algorithm: 'bfloat16' }));`,
      '--mca btl tcp --mca btl_tcp_if_include lo'.split(' '),
    );
    expect(lines).toEqual(Array(2).fill('true 2 false 1'));
  });

  test('as the preferred algorithm, leaves other types and operators exact', async () => {
    const { lines } = await job(
      2,
      `const first = (data, operator) => world.allreduce(data, operator)[0];
       console.log(first(Float32Array.of(257), 'sum'), first(Float32Array.of(257), 'max'), first(Int32Array.of(257), 'sum'));`,
      ['--mca', 'coll_allreduce_algorithm', 'bfloat16'],
    );
    expect(lines).toEqual(Array(2).fill('512 257 514'));
  });
});
