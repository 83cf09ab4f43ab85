import { expect, test } from 'vitest';
import { TSMPI, execute, program, project } from './harness/command.ts';

/** `limit` is in bash's units of 1 KiB. */
function limited(limit: string, ranks: number, body: string) {
  const run = [...TSMPI, 'run', '-n', `${ranks}`, '--mca', 'btl_tcp_if_include', 'lo', 'app.mjs'];
  const cwd = project({ 'app.mjs': program(body) });
  return execute(['bash', '-c', `ulimit ${limit} && exec "$@"`, 'bash', ...run], { cwd });
}

const SUMS = (
  length: number,
) => `for (const data of [new Float64Array(1 << 14), mpi.alloc(Float64Array, ${length})]) {
    const total = world.allreduce(data.fill(1), 'sum', { into: data });
    if (!total.every((value) => value === world.size)) throw new Error('wrong data');
  }`;

test.for(['-v 4000000', '-f 100000'])(
  'collectives and alloc work under ulimit %s',
  async (limit) => {
    expect(await limited(limit, 4, SUMS(1 << 20))).toMatchObject({ code: 0, stderr: '' });
  },
);

test('arrays may add up to more than one file can hold', async () => {
  const body = `const arrays = Array.from({ length: 6 }, () => mpi.alloc(Uint8Array, 60 << 20).fill(world.rank));
    console.log(arrays.every((array) => world.bcast(array, 1).at(-1) === 1));`;
  expect(await limited('-f 100000', 2, body)).toMatchObject({
    code: 0,
    stderr: '',
    lines: ['true', 'true'],
  });
});

test('an array that is too long for a file is private, with a notice', async () => {
  const { code, stderr } = await limited('-f 100000', 2, SUMS(1 << 24));
  expect(code).toBe(0);
  expect(stderr).toMatch(
    /^(tsmpi: alloc on rank \d falls back on private memory.*"ulimit -f" limits.*\n){2}$/,
  );
});

test('a host that can have no shared memory uses TCP, with one notice', async () => {
  const { code, stderr } = await limited(
    '-f 1000',
    3,
    "console.log(world.allreduce(new Int32Array(1e5).fill(1), 'sum')[9]);",
  );
  expect(code).toBe(0);
  expect(stderr).toMatch(
    /^tsmpi: this host does without the transport shm \("ulimit -f" limits.*\n$/,
  );
});

test('a full address space is named, and what is freed makes room for a longer array', async () => {
  const { lines } = await limited(
    '-v 4000000',
    1,
    `const arrays = [];
     try { for (;;) arrays.push(mpi.alloc(Uint8Array, 2 ** 28)); } catch (error) { console.log(error.code, error.message); }
     arrays.forEach((array) => mpi.free(array));
     console.log('length', mpi.alloc(Uint8Array, 2 ** 29).length);`,
  );
  expect(lines).toEqual([
    expect.stringMatching(/^ERR_MPI_NO_MEM .*"ulimit -v" limits the address space to 4000000 KiB/),
    `length ${2 ** 29}`,
  ]);
});
