import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, project, tsmpi } from './harness/command.ts';

/** Runs a body on two ranks, with a component of its own. Returns what it prints, as JSON. */
async function runWith(component: string, body: string, flags = '') {
  const cwd = project({
    'app.mjs': `
      import { init } from 'tsmpi';
      import { add, defineCachePolicy, defineProgress, equal, less, subtract } from 'tsmpi/component';
      const mpi = init({ components: [${component}] });
      const { world } = mpi;
      const print = (value) => console.log(JSON.stringify(value));
      ${body}`,
  });
  const { code, stdout, stderr } = await tsmpi(`run -n 2 ${flags} app.mjs`.split(/ +/), { cwd });
  return { code, stderr, value: stdout && JSON.parse(stdout) };
}

describe('a cache policy', () => {
  const policy = (fields: string) =>
    `defineCachePolicy({ name: 'own', summary: 'Own.', open: () => ({ keptBytes: () => 4.5 * 2 ** 20, cost: () => -1, ${fields} }) })`;
  const MOVE = `
    world.setProtocols('get-cqe');
    const buffer = (mebibytes = 1) => new Uint8Array(mebibytes * 2 ** 20);
    /** Returns 1 for a hit. */
    function move(data) {
      const before = mpi.stats().registrationHits;
      if (world.rank === 0) world.send(data, 1);
      else world.recv(data, 0);
      return mpi.stats().registrationHits - before;
    }`;
  // One buffer is used again and again, and between its uses come more new ones than the cache holds.
  const SCAN = `${MOVE}
    const [hot, cold] = [buffer(), Array.from({ length: 50 }, () => buffer())];
    for (let use = 0; use < 5; use++) move(hot);
    let hits = 0;
    for (let round = 0; round < 10; round++) {
      cold.slice(5 * round, 5 * round + 5).forEach(move);
      hits += move(hot);
    }
    if (world.rank === 0) print(hits);`;

  test.each([
    ['that decides nothing evicts the least recently used', policy(''), '', 0],
    ['can evict by hits', policy('priority: ({ hits }) => hits'), '', 10],
    ['can admit only what has been seen before', policy('admit: ({ hits }) => hits'), '', 10],
    [
      'leave-pinned loses a hot buffer to a scan',
      '',
      '--mca rcache leave-pinned --mca rcache_leave_pinned_limit 4608KiB',
      0,
    ],
    [
      'scan-resistant keeps it',
      '',
      '--mca rcache scan-resistant --mca rcache_scan_resistant_limit 4608KiB',
      10,
    ],
  ])('%s', async (_, component, flags, hits) => {
    expect(await runWith(component, SCAN, flags)).toEqual({ code: 0, stderr: '', value: hits });
  });

  test('can keep the oldest entries of a loop that is longer than the cache', async () => {
    const body = `${MOVE}
      const loop = Array.from({ length: 6 }, () => buffer());
      loop.forEach(move);
      const hits = loop.map(move);
      if (world.rank === 0) print(hits.slice(0, 3));`;
    expect((await runWith(policy('priority: ({ age }) => age'), body)).value).toEqual([1, 1, 1]);
    expect((await runWith(policy(''), body)).value).toEqual([0, 0, 0]);
  });

  test('can admit by length', async () => {
    const body = `${MOVE}
      const both = [buffer(1), buffer(2)];
      both.forEach(move);
      const hits = both.map(move);
      if (world.rank === 0) print(hits);`;
    expect(
      (await runWith(policy('admit: ({ bytes }) => less(1.5 * 2 ** 20, bytes)'), body)).value,
    ).toEqual([0, 1]);
  });

  test.each([
    ['admit: 1', /rcache\/own.*admit must be a function/],
    ['priority: ({ hits }) => hits * 2', /rcache\/own.*priority is wrong/],
    ['priority: ({ size }) => size', /priority is wrong: it has undefined/],
    ['priority: ({ age }) => add(age, 0.5)', /priority is wrong: .*0\.5/],
  ])('with %s is refused by field', async (fields, message) => {
    expect(await runWith(policy(fields), '')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
  });
});

describe('a progress engine', () => {
  const THREAD = "{ scheduling: 'default', processors: [], spin: 0 }";
  const HELPER = `kind: 'helper', thread: ${THREAD}, delay: 40, linger: 5`;
  const ALARM = "kind: 'alarm', delay: 100, linger: 5, slice: 1000";
  const engine = (mechanism: string) =>
    `defineProgress({ name: 'own', summary: 'Own.', mechanism: () => (${mechanism}) })`;
  /** For each length: whether it arrives while rank 1 computes, and whether a thread or a timer has run. */
  const away = (lengths: number[], limitMs: number) => `
    world.setProtocols('get-cqe');
    const token = new Uint8Array(0);
    const results = ${JSON.stringify(lengths)}.map((bytes) => {
      const data = new Uint8Array(new SharedArrayBuffer(bytes)).fill(1 - world.rank);
      if (world.rank === 0) return world.recv(token, 1), world.send(data, 1);
      const before = mpi.stats().progress;
      const request = world.irecv(data, 0);
      world.send(token, 0);
      for (const end = performance.now() + ${limitMs}; !Atomics.load(data, bytes - 1) && performance.now() < end; );
      const arrived = data[bytes - 1] === 1;
      request.wait();
      const { wakeups, signals } = mpi.stats().progress;
      return { arrived, thread: wakeups > before.wakeups, timer: signals > before.signals };
    });
    if (world.rank === 1) print(results);`;

  test('can use a timer for little, and a thread for much', async () => {
    const flags = `--component ${join(ROOT, 'examples/components/progress/src/index.ts')}`;
    const { value } = await runWith('', away([2 ** 19, 2 ** 22, 2 ** 19], 30_000), flags);
    expect(value).toMatchObject([
      { arrived: true, thread: false, timer: true },
      { arrived: true, thread: true },
      { arrived: true, timer: true },
    ]);
  });

  test('does nothing while its condition is 0', async () => {
    const mechanism = `{ ${HELPER}, when: ({ pendingBytes }) => less(2 ** 30, pendingBytes) }`;
    const { value } = await runWith(engine(mechanism), away([2 ** 20], 200));
    expect(value).toMatchObject([{ thread: false, timer: false }]);
  });

  test('can pass from a timer to a thread after idle passes', async () => {
    const mechanism = `[{ ${ALARM}, when: ({ idlePasses }) => less(idlePasses, 3) }, { ${HELPER} }]`;
    const body = away([2 ** 20], 30_000).replace(
      'world.send(data, 1)',
      '(Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500), world.send(data, 1))',
    );
    expect((await runWith(engine(mechanism), body)).value).toEqual([
      { arrived: true, thread: true, timer: true },
    ]);
  });

  test.each([
    [
      `{ ${HELPER}, thread: { ...${THREAD}, scheduling: 'idle' } }`,
      /thread\.scheduling must be one of .*, not "idle"/,
    ],
    [
      `{ ${HELPER}, delay: NaN }`,
      /delay must be a number of microseconds from 0, or a function, not NaN/,
    ],
    [`{ ${ALARM}, delay: undefined, delays: [5, -5] }`, /delays must be a list/],
    [`{ ${ALARM}, slice: undefined }`, /slice must be a number/],
    [`{ ${ALARM}, when: ({ pending }) => pending }`, /when is wrong/],
    ["{ kind: 'callback' }", /kind must be one of/],
  ])('with %s is refused by field', async (mechanism, message) => {
    const { code, stderr } = await runWith(engine(mechanism), '');
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(stderr).toContain('progress/own');
  });
});
