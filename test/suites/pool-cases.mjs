// What a pool of two workers must do. test/pool.test.ts runs these in order, on one pool.
import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { resizable } from './pool-tasks.mjs';

const range = (length) => [...Array(length).keys()];
const runsOf = (id) =>
  (existsSync('runs') ? readFileSync('runs', 'utf8') : '')
    .split('\n')
    .filter((line) => line === `${id}`).length;

async function collect(results) {
  const all = [];
  for await (const result of results) all.push(result);
  return all;
}

function* endless(value, counter) {
  try {
    for (;;) yield (counter.read++, value);
  } finally {
    counter.isClosed = true;
  }
}

export const anywhere = {
  async 'run and map give the results'(pool) {
    assert.equal(await pool.run('square', 7), 49);
    assert.deepEqual(
      await collect(pool.map('square', range(30_000))),
      range(30_000).map((n) => n * n),
    );
    assert.deepEqual(await collect(pool.map('square', [])), []);
    const mixed = await Promise.all(range(3000).map((n) => pool.run(n % 7 ? 'square' : 'echo', n)));
    assert.deepEqual(
      mixed,
      range(3000).map((n) => (n % 7 ? n * n : n)),
    );
  },

  async 'values of every size arrive exactly, wherever their arrays are'(pool) {
    const long = Float64Array.from(range(200_000));
    const cyclic = {
      long,
      again: long,
      deep: new Map([[1, [long.subarray(5, 9000), Buffer.alloc(20_000, 3)]]]),
    };
    cyclic.self = cyclic;
    const values = [
      undefined,
      1n,
      cyclic,
      long.buffer,
      'é'.repeat(100_000),
      [range(20_000), long],
      range(300).map((n) => new Uint8Array(9000).fill(n)),
      ...range(400).map((n) => new Uint8Array(n * 53).fill(n)),
      ...range(100).map((n) => 'x'.repeat(16_340 + n)),
    ];
    const results = await collect(pool.map('echo', values));
    assert.deepEqual(results, values);
    assert.equal(results[2].again, results[2].long);
  },

  async 'an array on a resizable buffer travels both ways'(pool) {
    const expected = new Uint8Array(20_000).fill(1);
    assert.deepEqual(await pool.run('echo', resizable(20_000)), expected);
    assert.deepEqual(await pool.run('resizable', 20_000), expected);
  },

  async 'a task whose array has been transferred fails alone'(pool) {
    const array = new Uint8Array(20_000);
    const [failing, next] = [pool.run('echo', array), pool.run('echo', 1)];
    structuredClone(array.buffer, { transfer: [array.buffer] });
    await assert.rejects(failing, /argument of "echo" cannot be sent: .* transferred/);
    assert.equal(await next, 1);
  },

  async 'the tasks of a batch share nothing'(pool) {
    assert.deepEqual(
      await collect(pool.map('increment', Array(2000).fill({ count: 0 }))),
      Array(2000).fill(1),
    );
    const results = await collect(pool.map('reuse', range(2000)));
    assert.ok(results.every((array, n) => array.every((value) => value === n)));
  },

  async 'a task rejects with its own error, and alone'(pool) {
    const [thrown, odd, text, result, argument, good] = await Promise.allSettled([
      pool.run('fail', 3),
      pool.run('fail', 'function'),
      pool.run('fail', 'text'),
      pool.run('unsendable'),
      pool.run('echo', () => {}),
      pool.run('echo', 1),
    ]);
    assert.ok(thrown.reason instanceof RangeError);
    assert.deepEqual(
      [thrown.reason.message, thrown.reason.code, thrown.reason.cause],
      ['bad 3', 'E_BAD', 1],
    );
    for (const { reason } of [thrown, odd])
      assert.match(reason.stack, /at fail .*pool-tasks.mjs:\d+/);
    assert.deepEqual([text.reason, good.value], ['plain', 1]);
    await assert.rejects(pool.run('fail', 'bare'), /thrown a value that cannot be sent/);
    assert.deepEqual([odd.reason.message, odd.reason.code], ['holds a function', 'E_ODD']);
    assert.match(
      result.reason.message,
      /the result of "unsendable" cannot be sent: it holds a function/,
    );
    assert.match(argument.reason.message, /the argument of "echo" cannot be sent/);
    await assert.rejects(collect(pool.map('fail', [1, 2])), /bad 1/);
  },

  async 'bad calls are refused'(pool) {
    await assert.rejects(pool.run('sqare', 1), /exports no function "sqare".*square/);
    await assert.rejects(pool.run('notAFunction'), /exports no function/);
    await assert.rejects(pool.run('echo', 1, { timeout: 5 }), /no option "timeout"/);
    await assert.rejects(pool.run('echo', 1, { timeoutMs: -1 }), /timeoutMs must be/);
    assert.throws(() => pool.map('echo', 5), /must be iterable, not 5/);
  },

  async 'an endless map reads a bounded way ahead, and a break closes its source'(pool) {
    const counter = { read: 0 };
    let taken = 0;
    for await (const result of pool.map('square', endless(3, counter))) {
      assert.equal(result, 9);
      assert.ok(counter.read - ++taken <= 8192);
      if (taken === 50_000) break;
    }
    assert.ok(counter.isClosed);
  },

  async 'results that turn large wait for a slow reader'(pool) {
    await collect(pool.map('bytes', Array(20_000).fill(1)));
    const results = pool.map('bytes', endless(2 ** 20, { read: 0 }));
    const before = process.memoryUsage().arrayBuffers;
    await results.next();
    await setTimeout(300);
    assert.ok(process.memoryUsage().arrayBuffers - before < 30 * 2 ** 20);
    for (let taken = 0; taken < 40; taken++)
      assert.equal((await results.next()).value.length, 2 ** 20);
    // It stays open, which must not hold up other tasks or `close`.
  },

  async 'a slow source holds up no result, and its error comes after them'(pool) {
    let release;
    async function* source() {
      yield 2;
      await new Promise((resolve) => (release = resolve));
      yield 3;
      throw new Error('the source broke');
    }
    const results = pool.map('square', source());
    assert.equal((await results.next()).value, 4);
    release();
    assert.equal((await results.next()).value, 9);
    await assert.rejects(results.next(), /the source broke/);
  },

  async 'without order a result comes when it is ready'(pool) {
    assert.deepEqual(await collect(pool.map('sleep', [400, 1], { ordered: false })), [1, 400]);
  },

  async 'long tasks after short ones are still shared out'(pool) {
    const pids = (
      await collect(pool.map('spin', [...Array(5000).fill(0), ...Array(16).fill(20)]))
    ).slice(-16);
    assert.equal(new Set(pids).size, 2);
  },

  async 'the event loop turns while results keep coming'(pool) {
    let hasTurned = false;
    setTimeout(30).then(() => (hasTurned = true));
    for await (const result of pool.map('echo', endless(0, { read: 0 })))
      if (hasTurned || result) break;
  },

  async 'many maps share one listener on their signal'(pool) {
    const { signal } = new AbortController();
    const maps = range(12).map((n) => collect(pool.map('echo', [n], { signal })));
    assert.equal(getEventListeners(signal, 'abort').length, 1);
    assert.deepEqual((await Promise.all(maps)).flat(), range(12));
    assert.equal(getEventListeners(signal, 'abort').length, 0);
  },

  async 'an abort rejects with its reason, and a task that waits never runs'(pool) {
    const controller = new AbortController();
    const busy = [pool.run('sleep', 100), pool.run('sleep', 100)];
    await setTimeout(1);
    const aborted = range(20).map(() =>
      pool.run('fragile', { id: 'aborted' }, { signal: controller.signal }),
    );
    controller.abort('no longer');
    for (const { reason } of await Promise.allSettled(aborted)) assert.equal(reason, 'no longer');
    await Promise.all(busy);
    await assert.rejects(
      collect(pool.map('echo', [1], { signal: controller.signal })),
      (reason) => reason === 'no longer',
    );
    assert.equal(runsOf('aborted'), 0);
  },
};

export const withDeaths = {
  async 'a task whose worker dies runs again'(pool) {
    for (const how of ['kill', 0, 3]) {
      assert.equal(await pool.run('fragile', { id: `once ${how}`, deaths: 1, how }), `once ${how}`);
      assert.equal(runsOf(`once ${how}`), 2);
    }
  },

  async 'a task that kills every worker fails alone'(pool) {
    await collect(
      pool.map(
        'fragile',
        range(500).map(() => ({ id: 'warm' })),
      ),
    );
    const outcomes = await Promise.allSettled(
      range(200).map((id) => pool.run('fragile', { id, deaths: id === 77 ? Infinity : 0 })),
    );
    assert.deepEqual(
      outcomes.map(({ value, reason }) => value ?? reason.code),
      range(200).with(77, 'ERR_MPI_PROC_FAILED'),
    );
    assert.match(outcomes[77].reason.message, /"fragile" has lost its worker, in each of 2 runs/);
  },

  async 'a worker that overruns is replaced'(pool) {
    const options = { timeoutMs: 300 };
    const [slow, stuck] = await Promise.allSettled(
      [1, Infinity].map((deaths) =>
        pool.run('fragile', { id: `hang ${deaths}`, deaths, how: 'hang' }, options),
      ),
    );
    assert.deepEqual(
      [slow.value, stuck.reason.name, runsOf('hang Infinity')],
      ['hang 1', 'TimeoutError', 2],
    );
    assert.equal(await pool.run('square', 2, { timeoutMs: 60_000 }), 4);
  },

  async 'a map takes an iterable whose asynchronous form is undefined'(pool) {
    const inputs = Object.assign([2, 3], { [Symbol.asyncIterator]: undefined });
    assert.deepEqual(await collect(pool.map('square', inputs)), [4, 9]);
    assert.throws(() => pool.map('square', { [Symbol.iterator]: 1 }), { name: 'MpiError' });
  },

  async "a worker's death while it is idle costs no task a retry"(pool) {
    const pid = await pool.run('pid');
    process.kill(pid, 'SIGKILL');
    while (existsSync(`/proc/${pid}`)) await setTimeout(5);
    const results = await Promise.all(
      range(2).map((id) => pool.run('fragile', { id: `idle ${id}`, deaths: 1 })),
    );
    assert.deepEqual(results, ['idle 0', 'idle 1']);
  },
};

export const withKills = {
  async 'an abort ends a task that is running'(pool) {
    const stuck = range(2).map(() =>
      pool.run('spin', Infinity, { signal: AbortSignal.timeout(100) }),
    );
    for (const { reason } of await Promise.allSettled(stuck))
      assert.equal(reason.name, 'TimeoutError');
    assert.equal(await pool.run('square', 3), 9);
  },

  async 'the tasks of an aborted map hold up no other map'(pool) {
    // Once both workers are known to be quick, each gets a second batch behind its first.
    while (new Set(await collect(pool.map('spin', Array(100).fill(0)))).size < 2);
    const controller = new AbortController();
    const stuck = collect(
      pool.map('spin', Array(100).fill(Infinity), { signal: controller.signal }),
    );
    const others = range(2).map(() => collect(pool.map('spin', Array(100).fill(0))));
    await setTimeout(20);
    controller.abort('no longer');
    await assert.rejects(stuck, (reason) => reason === 'no longer');
    const results = Promise.all(others).then((lists) => lists.flat().length);
    assert.equal(await Promise.race([results, setTimeout(30_000, 'stuck', { ref: false })]), 200);
  },
};
