import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { some } from './harness/all.ts';
import { bed } from './harness/beds.ts';
import { ROOT, TSMPI, job, program, project, tsmpi } from './harness/command.ts';
import { describeSuites, on } from './harness/suites.ts';

const TCP = '--mca btl tcp --mca btl_tcp_if_include lo';
const RDMA = '--mca osc rdma,pt2pt --mca osc_rdma_any_transport true';
const ALL_SUITES = ['windows', 'osc', 'passive-targets'];

await describeSuites('1 rank', ['windows'], on(1));
for (const flags of some(
  ['', TCP, '--threads-per-process 3'],
  [`${TCP} --threads-per-process 2`, `${RDMA} ${TCP}`],
))
  await describeSuites(`3 ranks ${flags}`, ALL_SUITES, on(3, flags));
await describeSuites('reads, writes and atomics', ['osc', 'passive-targets'], on(2, RDMA));
await describeSuites('under --check', ['windows'], on(2, '--check'));
await describeSuites(
  'without a progress engine',
  ['windows'],
  on(2, '--mca progress none --mca osc pt2pt'),
);
for (const engine of some(['interrupt'], ['timer', 'thread']))
  await describeSuites(engine, ['osc', 'passive-targets'], on(2, `--mca progress ${engine}`));

const hosts = await bed('hosts');
await describeSuites(
  'shared memory and TCP in one window',
  ALL_SUITES,
  (words) => hosts.run([...TSMPI, 'run', '--launcher', 'hydra', '--host', 'a:2,b:1', ...words]),
  hosts.missing,
);

const words = (flags: string) => flags.split(' ').filter(Boolean);

test.each([
  ['', 'Int32Array, 1', 'sm'],
  ['', 'mpi.alloc(Int32Array, 1)', 'sm'],
  ['', 'new Int32Array(1)', 'pt2pt'],
  [TCP, 'Int32Array, 1', 'pt2pt'],
  [RDMA, 'Int32Array, 1', 'rdma'],
  ['--mca osc ucx', 'Int32Array, 1', 'sm'],
])('with "%s", window(%s) goes by %s', async (flags, given, component) => {
  const { lines } = await job(
    2,
    `
    const window = world.window(${given});
    window.fence();
    window.put(Int32Array.of(1), 1 - world.rank);
    window.fence();
    window.fetchAndOp(1, 'sum', 1 - world.rank);
    window.fence();
    console.log(JSON.stringify(mpi.stats().windows));`,
    words(flags),
  );
  const stats = {
    open: 1,
    accesses: 2,
    bytes: 8,
    components: { [component]: 2 },
    served: component === 'pt2pt' ? 2 : 0,
  };
  expect(lines.map((line) => JSON.parse(line))).toEqual([stats, stats]);
});

test('a short access to mapped memory makes no native call', async () => {
  const { lines } = await job(
    2,
    `
    const windows = [world.window(Int32Array, 8), world.window(Float64Array, 8)];
    windows.forEach((window) => window.lockAll());
    const { native } = world.state.engine;
    const [real, called] = [{ ...native }, []];
    for (const name in real) native[name] = (...args) => (called.push(name), real[name](...args));
    for (const window of windows) {
      const [data, other] = [window.local.slice(0, 4), 1 - world.rank];
      window.put(data, other, { offset: 4 });
      window.get(data, other);
      window.accumulate(data, 'max', other);
      window.fetchAndOp(1, 'sum', other);
      window.compareAndSwap(1, 2, other);
      window.flush(other);
    }
    console.log(JSON.stringify(called.filter((name) => name !== 'memoryFence' || process.arch === 'x64')));
    world.barrier();`,
  );
  expect(lines).toEqual(['[]', '[]']);
});

test.each([
  ['locks', 'while (waits()) { window.lock(0); seen[0] = window.local[0]; window.unlock(0); }'],
  [
    'requests',
    'window.lock(0, { shared: true }); while (waits()) window.iget(seen, 0).wait(); window.unlock(0);',
  ],
])('without a progress engine, a rank that polls its own part with %s answers', async (_, poll) => {
  const { lines } = await job(
    2,
    `
    const window = world.window(new Int32Array(1));
    const [seen, end] = [new Int32Array(1), Date.now() + 5000];
    if (world.rank === 1) {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
      window.lock(0, { shared: true });
      window.accumulate(Int32Array.of(1), 'sum', 0);
      window.unlock(0);
    } else {
      const waits = () => seen[0] === 0 && Date.now() < end;
      ${poll}
      console.log(seen[0]);
    }
    window.free();`,
    words(`${TCP} --mca progress none`),
  );
  expect(lines).toEqual(['1']);
});

test('a rank cannot access its own part once it has transferred the array', async () => {
  const { lines } = await job(
    1,
    `
    for (const Type of [Float64Array, Int32Array]) {
      const window = world.window(new Type(32));
      window.lockAll();
      structuredClone(window.local, { transfer: [window.local.buffer] });
      for (const call of [
        () => window.put(new Type(1), 0),
        () => window.get(new Type(1), 0),
        () => window.accumulate(new Type(32), 'replace', 0),
        () => window.fetchAndOp(1, 'sum', 0),
        () => window.compareAndSwap(0, 1, 0),
      ])
        try { call(); } catch (error) { console.log(error.code); }
      window.unlockAll();
      window.free();
    }`,
  );
  expect(lines).toEqual(Array(10).fill('ERR_MPI_BUFFER'));
});

describe.each(['', TCP])('a rank that is gone gives an error %s', (flags) => {
  /** Rank 1 does `first`, and ends. Rank 0 prints what `then` throws. Rank 2 stays to the end. */
  const survive = async (first: string, end: string, then: string) => {
    const { stdout } = await job(
      3,
      `
      const window = world.window(Float64Array, 1);
      if (world.rank === 1) { ${first}; }
      if (world.rank === 0 && ${then.includes('fetch')}) window.lock(1, { shared: true });
      world.barrier();
      if (world.rank === 1) setTimeout(() => ${end}, 200);
      if (world.rank === 2) world.recv(new Uint8Array(0), 0);
      if (world.rank === 0) {
        try { ${then}; } catch (error) { console.log(error.code, error.message); }
        world.send(new Uint8Array(0), 2);
      }`,
      words(flags),
    );
    return stdout;
  };
  const [ENDS, DIES] = ['process.exit(0)', 'process.reallyExit(0)'];

  test.each([
    [
      'window.lock(2)',
      DIES,
      'window.lock(2, { shared: true })',
      /rank 1 holds the lock, and cannot be reached/,
    ],
    [
      'window.lockAll()',
      ENDS,
      'window.lock(0)',
      /rank 1 holds the lock, and has ended without unlocking/,
    ],
    ['', ENDS, 'window.fence()', /fence on rank 0: rank 1 has ended/],
    ['window.lock(1)', DIES, 'window.lockAll()', /rank 1 cannot be reached/],
    ['', DIES, "for (;;) window.fetchAndOp(1, 'sum', 1)", /rank 1 cannot be reached/],
    [
      '',
      ENDS,
      "for (;;) window.fetchAndOp(1, 'sum', 1)",
      /rank 1 has ended without freeing the window/,
    ],
  ])('after %s and %s: %s', async (first, end, then, message) => {
    const stdout = await survive(first, end, then);
    expect(stdout).toMatch(/^ERR_MPI_PROC_FAILED window\.\w+ on rank 0: /);
    expect(stdout).toMatch(message);
  });
});

test('the update lock of a rank that has died is taken over', async () => {
  const cwd = project({
    'app.mjs': `import { init } from 'tsmpi';
      import { defineOsc } from 'tsmpi/component';
      const dying = defineOsc({ name: 'dying', summary: 'It dies in an update.', priority: 99,
        reach: ({ updateLock }) => world.rank !== 1 ? { unavailable: 'only rank 1 dies' } : { start() {
          Atomics.store(updateLock.word, 0, updateLock.holder);
          world.send(new Uint8Array(0), 0);
          process.reallyExit(0);
        } } });
      const { world } = init({ components: [dying] });
      const window = world.window(Float64Array, 1);
      window.lock(0, { shared: true });
      if (world.rank === 0) world.recv(new Uint8Array(0), 1);
      window.fetchAndOp(2, 'sum', 0);
      console.log(window.local[0]);`,
  });
  expect((await tsmpi('run -n 2 app.mjs', { cwd })).stdout).toBe('2\n');
});

test.each(['', TCP])(
  'the target refuses what a faulty component sends outside its part %s',
  async (flags) => {
    const cwd = project({
      'app.mjs': `import { init } from 'tsmpi';
      import { defineOsc } from 'tsmpi/component';
      const shifting = defineOsc({ name: 'shifting', summary: 'It is off by one.', priority: 99,
        reach: (target) => ({ start: (access) => target.send({ ...access, offset: access.offset + 1 }) }) });
      const { world } = init({ components: [shifting] });
      const whole = new Int32Array(3);
      const window = world.window(whole.subarray(0, 2));
      window.lockAll();
      window.put(Int32Array.of(1, 2), 1 - world.rank);
      try { window.unlockAll(); } catch (error) { console.log(error.code); }
      window.free();
      console.log(whole.join());`,
    });
    expect((await tsmpi(['run', '-n', '2', ...words(flags), 'app.mjs'], { cwd })).lines).toEqual([
      '0,0,0',
      '0,0,0',
      'ERR_MPI_RMA_RANGE',
      'ERR_MPI_RMA_RANGE',
    ]);
  },
);

test.each([
  ['drops an offset', 'target.send({ ...access, offset: 0 })', /random accesses/],
  [
    'adds by a load and a store',
    `const { kind, operator, data, into, offset, blocks } = access;
     if (kind !== 'getAccumulate' || operator !== 'sum' || data.length > 1 || blocks || !target.memory)
       return target.memory ? target.apply(access) : target.send(access);
     into[0] = target.memory[offset];
     Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
     target.memory[offset] = into[0] + data[0];`,
    /linearizable/,
  ],
])('checkOsc catches a component that %s', async (_, body, message) => {
  const cwd = project({
    'app.mjs': `import { init } from 'tsmpi';
      import { defineOsc } from 'tsmpi/component';
      import { checkOsc } from 'tsmpi/testing';
      const faulty = defineOsc({ name: 'faulty', summary: 'It is wrong.', priority: 99,
        reach: (target) => ({ start(access) { ${body} } }) });
      checkOsc(init({ components: [faulty] }), 'faulty', { types: [Int32Array] });`,
  });
  const { code, stderr } = await tsmpi('run -n 2 app.mjs', { cwd });
  expect(code).not.toBe(0);
  expect(stderr).toMatch(new RegExp(`osc/faulty fails ".*${message.source}`));
});

test('--check finds conflicting accesses, and only those', async () => {
  const { stdout, stderr } = await job(
    3,
    `
    const window = world.window(Int32Array, 8);
    const { rank } = world, two = new Int32Array(2);
    const report = (title, epoch) => {
      let outcome = 'fine';
      try { epoch(); } catch (error) { outcome = error.code + ' ' + error.message; }
      if (rank === 0) console.log(title + ':', outcome);
      world.barrier();
    };
    const fenced = (title, accesses) => report(title, () => { window.fence(); accesses(); window.fence(); });
    fenced('apart', () => window.put(two, 0, { offset: rank, target: { count: 2, stride: 3 } }));
    fenced('reads', () => window.get(two, 1));
    fenced('atomics', () => (window.accumulate(two, 'sum', 1), window.fetchAndOp(1, 'max', 1)));
    fenced('puts', () => rank > 0 && window.put(two, 1, { offset: rank }));
    fenced('mixed', () => rank > 1 ? window.get(two, 0, { target: { indices: [7, 1] } }) : window.accumulate(two, 'sum', 0));
    report('posted', () => {
      if (rank === 0) return window.post([1, 2]), window.wait();
      window.start([0]); window.put(two, 0); window.complete();
    });
    window.lock(rank);
    report('flushed', () => { window.put(two, rank); window.flush(rank); window.iget(two, rank).wait(); window.put(two, rank); });
    report('own', () => window.get(two, rank, { offset: 1 }));
    window.unlock(rank);
    window.free();`,
    ['--check'],
  );
  expect(stderr).toBe('');
  expect(stdout.trim().split('\n')).toEqual([
    'apart: fine',
    'reads: fine',
    'atomics: fine',
    expect.stringMatching(
      /^puts: ERR_MPI_RMA_CONFLICT .*a put by rank 1 and a put by rank 2 conflict on element 2 of rank 1's/,
    ),
    expect.stringMatching(
      /^mixed: .*an atomic update by rank 0 and a get by rank 2 conflict on element 1 /,
    ),
    expect.stringMatching(/^posted: ERR_MPI_RMA_CONFLICT window.wait .* on element 0 of rank 0's/),
    'flushed: fine',
    expect.stringMatching(/^own: ERR_MPI_RMA_CONFLICT window.get .*a put of element 1 on rank 0/),
  ]);
});

test('requests that are always in flight keep no memory once they have completed', async () => {
  const { lines } = await job(
    2,
    `
    const window = world.window(new Uint8Array(2 << 20));
    window.lockAll();
    const put = (round) => window.iput(new Uint8Array(1 << 20).fill(1), 1, { offset: (round % 2) << 20 });
    for (let round = 1, last = put(0); world.rank === 0 && round < 1000; round++) {
      const next = put(round);
      last.wait();
      last = next;
    }
    if (world.rank === 0) console.log(process.memoryUsage.rss() / 2 ** 20);
    window.unlockAll();
    window.free();`,
  );
  expect(Number(lines[0])).toBeLessThan(300);
});

test('a deadlock report names the locks', async () => {
  const { code, stderr } = await job(
    2,
    `
    const window = world.window(Int32Array, 1);
    window.lock(world.rank);
    world.barrier();
    window.lock(1 - world.rank);`,
  );
  expect(code).not.toBe(0);
  for (const rank of [0, 1])
    expect(stderr).toMatch(
      new RegExp(
        `rank ${rank} waits in lock at app.mjs:\\d+:\\d+, for the exclusive lock on rank ${1 - rank}'s part`,
      ),
    );
});

test('--trace and --stats show accesses', async () => {
  const cwd = project({
    'app.mjs': program(`
      const window = world.window(Float64Array, 4);
      window.fence();
      window.put(new Float64Array(3), 1 - world.rank);
      window.free();`),
  });
  const { stderr } = await tsmpi('run -n 2 --stats --trace trace.json app.mjs', { cwd });
  expect(stderr.match(/accessed 24 B in 1 calls? on windows/g)).toHaveLength(2);
  const trace = readFileSync(join(cwd, 'trace.json'), 'utf8');
  for (const name of ['window.fence', 'window.put', 'window.free'])
    expect(trace).toContain(`"name":"${name}"`);
  expect(trace).toContain('"name":"at 1","dur":0,"args":{"bytes":24,"component":"sm"}');
});

test("a transparent collective into a window's memory has finished when it returns", async () => {
  const { lines } = await job(
    2,
    `
    const window = world.window(Uint8Array, 4 << 20);
    window.local.fill(1 - world.rank);
    if (world.rank === 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    for (let round = 0; round < 3; round++) world.bcast(window.local, 0);
    console.log(mpi.stats().transparent.earlyReturns);
    window.free();`,
    words('--mca transparent on'),
  );
  expect(lines).toEqual(['0', '0']);
});

test.each([
  [1, ''],
  [3, ''],
  [8, ''],
  [3, TCP],
])('the k-mer example on %i ranks %s', async (ranks, flags) => {
  const example = join(ROOT, 'examples/kmers/main.ts');
  expect(
    await tsmpi(['run', '-n', `${ranks}`, ...words(flags), example, '--reads', '300']),
  ).toMatchObject({
    code: 0,
    stderr: '',
    stdout: expect.stringMatching(/agrees with the serial/),
  });
});
