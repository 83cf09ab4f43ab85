// Transports as outside authors build them: for version 1 of the interface, and for version 2.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, execute, job, program, project, tsmpi } from './harness/command.ts';

const SHIPPED = join(ROOT, 'packages/pml/build/source');
const CURRENT_HEADER = join(SHIPPED, 'native/include');
const RELEASED_HEADER = join(ROOT, 'test/compatibility/transport/include');
const UNIX = 'test/compatibility/transport/unix';
const OFFSETS = 'test/addons/offsets';
const PROTOCOLS = ['copy', 'get-cqe', 'put', 'cooperative', 'pipeline'];

const CAPABILITIES =
  `MAP MAP_WRITABLE GATHER FILL MULTICAST FLUSH ATOMICS ALL_ATOMICS COHERENT_ATOMICS
  LONG_KEYS OFFSETS ROUTING`.split(/\s+/);
const allBut = (...claimed: string[]) => CAPABILITIES.filter((name) => !claimed.includes(name));

/** Runs the conformance suite on `transport`, and prints the capabilities whose cases it skipped. */
const conformance = (options = '{}') => `
  const { checkTransport, transportCases } = await import('@tsmpi/testing');
  const { passed, skipped } = checkTransport(mpi, transport, ${options});
  if (passed.length + skipped.length !== transportCases.length) throw new Error('a case is missing');
  const unclaimed = new Set(skipped.map(({ reason }) => reason.split('TSMPI_CAP_')[1]));
  if (world.rank === 0) console.log(JSON.stringify([...unclaimed]));`;

/** Short and long messages around a ring, from the middle of their arrays, and a collective. */
const MESSAGES = `
  const { rank, size } = world;
  const [next, previous] = [(rank + 1) % size, (rank + size - 1) % size];
  for (const length of [0, 1, 500, 30_000, 700_001]) {
    const from = (source) => Int32Array.from({ length: length + 3 }, (_, at) => at * size + source);
    const into = new Int32Array(length + 5);
    world.sendrecv(from(rank).subarray(3), next, into.subarray(5), previous);
    if (!from(previous).subarray(3).every((value, at) => value === into[at + 5]))
      throw new Error('a message of ' + length + ' elements is wrong');
  }
  const sums = world.allreduce(new Float64Array(100_000).fill(rank + 1), 'sum');
  const { routes, protocols } = mpi.stats();
  const used = Object.keys(protocols).filter((name) => protocols[name] > 0);
  if (rank === 0) console.log(routes[1], [...new Set(sums)].join(), used.join());`;

/** A project with the addon built and its component, and a function that runs a program there. */
async function build(source: string, header: string, flags: string[] = []) {
  const cwd = project({
    'component.mjs': readFileSync(join(ROOT, `${source}.js`)),
    'check.mjs': program(`import transport from './component.mjs'; ${conformance()}`),
    'messages.mjs': program(MESSAGES),
  });
  const includes = [header, join(SHIPPED, 'node')].map((folder) => `-I${folder}`);
  const compile = ['cc', '-shared', '-fPIC', '-Wall', '-Werror', ...includes, ...flags];
  const built = await execute([...compile, '-o', 'transport.node', join(ROOT, `${source}.c`)], {
    cwd,
  });
  expect(built).toMatchObject({ code: 0, stderr: '' });
  return (words: string) => tsmpi(`run ${words}`, { cwd });
}

describe.each([
  {
    title: 'a version 1 addon, built with its own header',
    source: UNIX,
    header: RELEASED_HEADER,
    name: 'unix',
    unclaimed: CAPABILITIES,
  },
  {
    title: 'a version 1 addon, built with the current header',
    source: UNIX,
    header: CURRENT_HEADER,
    name: 'unix',
    unclaimed: CAPABILITIES,
  },
  {
    title: 'an addon with long keys and offsets',
    source: OFFSETS,
    header: CURRENT_HEADER,
    name: 'offsets',
    unclaimed: allBut('LONG_KEYS', 'OFFSETS'),
  },
])('$title', ({ source, header, name, unclaimed }) => {
  test('passes the conformance suite', async () => {
    const run = await build(source, header);
    const { stdout, stderr } = await run('-n 3 check.mjs');
    expect(stderr).toBe('');
    expect(JSON.parse(stdout)).toEqual(unclaimed);
  });

  test('carries short and long messages', async () => {
    const run = await build(source, header);
    for (const protocol of PROTOCOLS) {
      const flags = `--component ./component.mjs --mca btl ${name} --mca rendezvous ${protocol}`;
      expect(await run(`-n 3 ${flags} messages.mjs`)).toMatchObject({
        code: 0,
        stderr: '',
        stdout: `${name} 6 eager,${protocol}\n`,
      });
    }
  });
});

describe('a version 2 addon', () => {
  const MESSAGES_JOB =
    '-n 2 --component ./component.mjs --mca btl offsets --mca rendezvous get-cqe messages.mjs';

  test('may be larger than the engine knows, and claim capabilities that it does not know', async () => {
    const run = await build(OFFSETS, CURRENT_HEADER, [
      '-DSIZE=4096',
      '-DMORE_CAPABILITIES=1ULL<<50',
    ]);
    expect(await run(MESSAGES_JOB)).toMatchObject({ code: 0, stdout: 'offsets 3 eager,get-cqe\n' });
  });

  test.each([
    ['-DSIZE=0', /btl\/offsets.*its size field must be sizeof\(tsmpi_transport\)/],
    [
      '-DMORE_CAPABILITIES=TSMPI_CAP_GATHER',
      /btl\/offsets.*needs send_parts, but that operation is null/,
    ],
    ['-DKEY_BYTES=25', /its keys and bases take 40 bytes, and a route has room for 32/],
  ])('is refused with %s', async (flag, error) => {
    const run = await build(OFFSETS, CURRENT_HEADER, [flag]);
    expect((await run(MESSAGES_JOB)).stderr).toMatch(error);
  });
});

// A case for a capability that has been lost would only be skipped, so each one's set is pinned.
test.each([
  ['shm', '{ params: { singleCopy: false } }', ['LONG_KEYS', 'OFFSETS', 'ROUTING']],
  ['threads', '{ shared: true }', ['LONG_KEYS', 'OFFSETS', 'ROUTING']],
  ['tcp', '{ shared: true }', ['MAP', 'MAP_WRITABLE', 'FILL', 'MULTICAST', 'LONG_KEYS', 'OFFSETS']],
])('%s with %s passes every case but those of %j', async (name, options, unclaimed) => {
  const from = name === 'tcp' ? 'tcp' : 'shm';
  const body = `import { ${name} as transport } from '@tsmpi/btl-${from}'; ${conformance(options)}`;
  const { stdout, stderr } = await job(
    2,
    body,
    name === 'threads' ? ['--threads-per-process', '2'] : [],
  );
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual(unclaimed);
});
