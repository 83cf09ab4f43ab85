import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { bed } from './harness/beds.ts';
import { TSMPI, job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const ON = '--mca transparent on --mca transparent_min_size 8KiB';
const ALWAYS = `${ON} --mca transparent_patience 0`;
const TCP = '--mca btl tcp --mca btl_tcp_if_include lo';
const hosts = await bed('hosts');

const words = (text: string) => text.split(' ').filter(Boolean);

for (const [ranks, flags] of [
  [3, ON],
  [4, `${ALWAYS} --mca transparent_send_buffer copy --mca progress none`],
  [3, `${ALWAYS} --mca progress timer`],
  [3, `${ALWAYS} --threads`],
  [3, `${ON} ${TCP}`],
] as const) {
  await describeSuites(`${ranks} ranks, ${flags}`, ['transparent', 'transparent-seeded'], (rest) =>
    tsmpi(['run', '-n', `${ranks}`, ...words(flags), ...rest]),
  );
}
await describeSuites('the usual calls', ['collectives'], (rest) =>
  tsmpi([
    ...words(
      'run -n 3 --mca transparent on --mca transparent_min_size 0 --mca transparent_patience 0',
    ),
    ...rest,
  ]),
);
await describeSuites(
  '2 + 3 + 1 ranks on three hosts, with their orders traced',
  ['transparent-seeded'],
  (rest) =>
    hosts.run([...TSMPI, ...words(`run --launcher hydra --host a:2,b:3,c:1 ${ON}`), ...rest]),
  hosts.missing,
);

describe('a job with a call under way', () => {
  const late = (instead: string, after: string, flags = '') =>
    job(
      2,
      `const data = mpi.alloc(Uint8Array, 2 ** 20);
       const token = new Uint8Array(0);
       if (world.rank === 1) {
         world.recv(token, 0);
         ${instead};
       } else {
         world.bcast(data, 1);
         world.send(token, 1);
         ${after};
       }`,
      words(`--timeout 30 ${ON} ${flags}`),
    );
  const SEND = 'setTimeout(() => world.bcast(data.fill(4), 1), 100)';

  test('ends well if the array is dropped, or never used', async () => {
    expect(await late(SEND, '')).toMatchObject({ code: 0, stderr: '' });
    const dropped = await job(
      3,
      `if (world.rank === 1) await new Promise((resolve) => setTimeout(resolve, 200));
       for (let turn = 0; turn < 5; turn++, gc()) world.allgather(new Uint8Array(2 ** 20));`,
      words(`${ALWAYS} -x NODE_OPTIONS=--expose-gc`),
    );
    expect(dropped).toMatchObject({ code: 0, stderr: '' });
  });

  test.each([
    ['', /bcast on rank 0.*rank 1 has ended without making the matching call/],
    ["process.kill(process.pid, 'SIGKILL')", /rank 1 .*SIGKILL/],
    [
      'world.bcast(data.subarray(800), 1)',
      /bcast on rank 0.*rank 1 sent \d+ bytes where \d+ were expected/,
    ],
  ])('ends with the cause, and no wrong byte, if the peer does %j', async (instead, cause) => {
    const { code, stdout, stderr } = await late(instead, 'console.log(data[500_000])');
    expect([code === 0 || code === 124, stdout]).toEqual([false, '']);
    expect(stderr).toMatch(cause);
  });

  test('first connects the sender of a wildcard receive', async () => {
    const body = `const data = mpi.alloc(Uint8Array, 1e6);
      const request = world.rank === 3 && world.irecv(new Uint8Array(1e6), tsmpi.ANY_SOURCE);
      if (world.rank === 0) {
        await new Promise((resolve) => setTimeout(resolve, 300));
        world.send(data.fill(7), 3);
      }
      console.log(world.bcast(data, 0)[5e5]);
      await request;`;
    expect((await job(4, body, words(`--timeout 30 ${ON}`))).lines).toEqual(Array(4).fill('7'));
  });

  test('votes on every call, though one rank repeats a short one', async () => {
    const body = `const data = new Uint8Array(2048), options = world.rank ? { into: data.slice() } : undefined;
      for (let turn = 0; turn < 3; turn++) console.log(world.alltoall(data.fill(5), options)[2047]);`;
    const { lines } = await job(
      2,
      body,
      words('--mca transparent on --mca transparent_min_size 1KiB'),
    );
    expect(lines).toEqual(Array(6).fill('5'));
  });

  test('fails at its end if the call has', async () => {
    const { code, stderr } = await late('', '');
    expect(code).not.toBe(0);
    expect(stderr).toMatch(/rank 1 has ended without/);
  });

  test('counts and traces its early return, and the wait at its guard', async () => {
    const cwd = project({
      'app.mjs': program(`const [data, token] = [mpi.alloc(Uint8Array, 2 ** 20), new Uint8Array(0)];
        if (world.rank === 1) {
          world.recv(token, 0);
          setTimeout(() => world.bcast(data.fill(4), 1), 1000);
        } else {
          world.bcast(data, 1);
          world.send(token, 1);
          console.log(data[500_000], JSON.stringify(mpi.stats().transparent));
          world.barrier();
        }
        if (world.rank === 1) setTimeout(() => world.barrier(), 1001);`),
    });
    const { stdout, stderr } = await tsmpi(`run -n 2 --stats --trace trace.json ${ON} app.mjs`, {
      cwd,
    });
    expect(stdout).toMatch(/^4 \{"earlyReturns":1,"faults":1,"waitingMs":[1-9]/);
    expect(stderr).toMatch(/rank 0 .*early returns 1, faults 1, .* at guards/);
    const events = JSON.parse(readFileSync(join(cwd, 'trace.json'), 'utf8'));
    expect(events.filter(({ name }) => name === 'guard wait')).toMatchObject([
      { args: { fault: true } },
    ]);
  });

  test('still has WebAssembly trap', async () => {
    // One page of memory, and a function that loads from the address it is given.
    const module =
      '0061736d0100000001060160017f017f030201000503010001070501016600000a0901070020002802000b';
    const { stdout, code } = await late(
      SEND,
      `const { f } = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from('${module}', 'hex'))).exports;
       for (let turn = 0; turn < 2; turn++) try { f(1e6); } catch (error) { console.log(error.message); }
       console.log(data[500_000])`,
    );
    expect([code, stdout]).toEqual([0, `${'memory access out of bounds\n'.repeat(2)}4\n`]);
  });

  test.each(['*(volatile char*)8 = 1', '*(volatile char*)"read-only" = 1', 'raise(SIGSEGV)'])(
    'still crashes on %s',
    async (statement) => {
      const cwd = project({
        'crash.c': `#include <signal.h>\n__attribute__((constructor)) void crash(void) { ${statement}; }`,
      });
      execFileSync('cc', words('-shared -fPIC -o crash.node crash.c'), { cwd });
      const { code, stderr } = await late(
        SEND,
        `process.dlopen({ exports: {} }, '${join(cwd, 'crash.node')}')`,
      );
      expect([code, stderr]).toEqual([128 + 11, expect.stringMatching(/rank 0 .*SIGSEGV/)]);
    },
  );
});

test('it stops voting on calls that gain nothing, and tries again later', async () => {
  // A vote is a message. Nobody is ever as late as this patience.
  const { lines } = await job(
    2,
    `const [data, into] = [0, 1].map(() => new Uint8Array(2 ** 14));
     const sent = Array.from({ length: 6000 }, () => (world.alltoall(data, { into }), mpi.stats().messagesSent));
     const voted = sent.slice(1).map((count, call) => count - sent[call] > 1);
     console.log(voted.filter(Boolean).length < 600, voted.slice(1000).includes(true));`,
    words(`${ON} --mca transparent_patience 1000000 --mca coll_alltoall_algorithm linear`),
  );
  expect(lines).toEqual(['true true', 'true true']);
});

test('the trace has the first access to each part of a recorded call', async () => {
  const cwd = project({
    'app.mjs': program(`const [data, into] = [0, 1].map(() => new Uint8Array(2e5));
      for (let turn = 0; turn < 3; turn++) {
        world.alltoall(data, { into });
        if (world.rank === 0) for (const part of [1, 0]) into[part * 1e5 + 5e4]++;
      }`),
  });
  await tsmpi(`run -n 2 --trace trace.json ${ON} --mca transparent_record on app.mjs`, { cwd });
  const accesses = JSON.parse(readFileSync(join(cwd, 'trace.json'), 'utf8'))
    .filter(({ name }) => name === 'first access')
    .sort((one, other) => one.ts - other.ts);
  expect(accesses.map(({ args }) => args.part)).toEqual([1, 0]);
});

test('it is off by default, and must be on for all ranks or none', async () => {
  const { stdout } = await tsmpi('info');
  expect(stdout).toMatch(/^ *transparent = (off|false) \(default\)/m);
  const cwd = project({
    'app.mjs':
      "import { init } from 'tsmpi'; init({ params: { transparent: process.env.PMI_RANK === '1' } });",
  });
  expect((await tsmpi('run -n 2 app.mjs', { cwd })).stderr).toMatch(
    /rank 1 has the transparent collectives on, but rank 0 has off/,
  );
});

test('the order of use is recorded for each call site, saved, and loaded', async () => {
  const cwd = project({
    'app.mjs': program(`const [data, into] = [0, 1].map(() => new Uint8Array(3e5));
      const read = (order) => order.reduce((sum, part) => sum + into[part * 1e5 + 5e4], 0);
      for (let turn = 0; turn < 3; turn++) {
        world.alltoall(data, { into });
        read([2, 0, 1]);
        world.alltoall(data, { into });
        read([world.rank]);
        world.bcast(into, 0);
        for (const at of [26e4, 1e4, 19e4]) into[at] += 0;
      }`),
  });
  const run = () => tsmpi(`run -n 3 ${ON} --mca transparent_file orders.jsonl app.mjs`, { cwd });
  const path = join(cwd, 'orders.jsonl');
  expect(await run()).toMatchObject({ code: 0, stderr: '' });
  const saved = readFileSync(path, 'utf8');
  const entries = saved
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(entries).toHaveLength(8);
  expect(
    entries
      .filter(({ rank }) => rank === 1)
      .map(({ format, site, order }) => [format, site.split(':', 2).join(':'), order]),
  ).toEqual([
    [1, 'app.mjs:5', [2, 0, 1]],
    [1, 'app.mjs:7', [1]],
    [1, 'app.mjs:9', [3, 0, 2]],
  ]);

  const edited = Buffer.from(`\uFEFF${saved.replaceAll('\n', '\r\n')}{"format":2}\r\n`, 'utf16le');
  writeFileSync(path, edited);
  expect(await run()).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/orders.jsonl .* line 9 has the format 2/),
  });
  expect(readFileSync(path).equals(edited)).toBe(true);
});
