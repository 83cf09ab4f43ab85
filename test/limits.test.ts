import { freemem } from 'node:os';
import { expect, test } from 'vitest';
import { job, tsmpi } from './harness/command.ts';
import { describeSuites } from './harness/suites.ts';

const TCP = ['--mca', 'btl', 'tcp', '--mca', 'btl_tcp_if_include', 'lo'];
const TIGHT = ['--mca', 'pml_unexpected_limit'];

test.each([[[]], [TCP]])(
  "a fast sender does not fill a slow receiver's memory %j",
  async (flags) => {
    const { code, stdout } = await job(
      2,
      `const [count, data] = [10_000, new Int32Array(4000)];
     if (world.rank === 0) {
       for (let index = 0; index < count; index++) world.send(data.fill(index), 1, { tag: 1 });
     } else {
       // Polling takes in whatever comes, while it leaves the messages unreceived.
       for (const end = Date.now() + 1000; Date.now() < end; ) world.iprobe(0, { tag: 2 });
       const { unexpectedMessages } = mpi.stats();
       for (let index = 0; index < count; index++) if (world.recv(data, 0) && data[3999] !== index) throw new Error('wrong data');
       console.log(unexpectedMessages * data.byteLength / 2 ** 20);
     }`,
      [...flags, ...TIGHT, '8MiB'],
    );
    expect(code).toBe(0);
    expect(Number(stdout)).toBeLessThan(2.1);
  },
);

test('credit comes back, so that short messages stay eager', async () => {
  const { stdout } = await job(
    2,
    `const data = new Uint8Array(1000);
     for (let turn = 0; turn < 5000; turn++) {
       world.send(data, 1 - world.rank);
       world.recv(data, 1 - world.rank);
     }
     if (world.rank === 0) console.log(mpi.stats().protocols.eager);`,
    [...TIGHT, '64KiB'],
  );
  expect(stdout).toBe('5000\n');
});

for (const flags of [[], ['--mca', 'rendezvous', 'put']]) {
  await describeSuites(
    `with next to no room for unexpected messages ${flags.join(' ')}`,
    ['collectives', 'algorithms'],
    (words) => tsmpi(['run', '-n', '3', ...TIGHT, '4KiB', ...flags, ...words]),
  );
}

test('100,000 unexpected messages, and as many receives, match in any order', async () => {
  const { code, stdout } = await job(
    2,
    `const count = 100_000, values = new Int32Array(count);
     const tags = Array.from(values, (_, index) => (index * 7919) % count);
     const sendAll = () => values.forEach((_, tag) => world.send(Int32Array.of(tag), 1, { tag }));
     if (world.rank === 0) {
       sendAll();
       world.barrier();
       world.barrier();
       sendAll();
     } else {
       const isRight = () => values.every((value, tag) => value === tag) && values.fill(0) === values;
       world.barrier();
       for (const tag of tags) world.recv(values.subarray(tag, tag + 1), 0, { tag });
       const first = isRight();
       const requests = tags.map((tag) => world.irecv(values.subarray(tag, tag + 1), tsmpi.ANY_SOURCE, { tag }));
       world.barrier();
       tsmpi.waitAll(requests);
       console.log(first, isRight());
     }`,
  );
  expect([code, stdout]).toEqual([0, 'true true\n']);
});

test('a million operations and 10,000 communicators leave memory and descriptors flat', async () => {
  const { lines } = await job(
    2,
    `const { readdirSync } = await import('node:fs');
     const [data, into, other] = [new Uint8Array(8), new Uint8Array(8), 1 - world.rank];
     const round = () => {
       for (let turn = 0; turn < 500_000; turn++) tsmpi.waitAll([world.irecv(into, other), world.isend(data, other)]);
       for (let turn = 0; turn < 10_000; turn++) {
         const comm = turn % 2 ? world.dup() : world.split(0, other);
         comm.barrier();
         comm.free();
       }
       gc();
       return [process.memoryUsage.rss() / 2 ** 20, readdirSync('/proc/self/fd').length];
     };
     const [, before, after] = [round(), round(), round()];
     console.log(after[0] - before[0] < 8 || after[0] - before[0], after[1] - before[1]);`,
    // The young generation would otherwise grow and shrink by more than a leak would show.
    // And V8's other threads would give freed pages back while the memory is being measured.
    ['--expose-gc', '--max-semi-space-size=1', '--single-threaded-gc'].map(
      (flag) => `--node-arg=${flag}`,
    ),
  );
  expect(lines).toEqual(['true 0', 'true 0']);
});

test.runIf(freemem() > 12 * 2 ** 30).each(['shm', 'tcp'])(
  'a message beyond 4 GiB arrives over %s',
  async (btl) => {
    const { stdout } = await job(
      2,
      `const data = new Float64Array(2 ** 29 + 1000), places = [0, 2 ** 28 + 1, 2 ** 29 - 1, 2 ** 29, data.length - 1];
     if (world.rank === 0) {
       for (const place of places) data[place] = place + 1;
       world.send(data, 1);
     } else {
       const [{ bytes }, { count }] = [world.probe(0), world.recv(data, 0)];
       console.log(bytes, count, places.every((place) => data[place] === place + 1));
     }`,
      ['--mca', 'btl', btl],
    );
    expect(stdout).toBe(`${2 ** 32 + 8000} ${2 ** 29 + 1000} true\n`);
  },
);

test.each([
  'world.irecv(into, other)',
  'world.isend(into, other)',
  "world.iallreduce(data, 'sum', { into })",
])('%s keeps its buffer through a collection, and reports a transfer', async (call) => {
  const { lines } = await job(
    2,
    `const other = 1 - world.rank, data = new Uint8Array(1 << 25).fill(1);
     const start = (into) => ${call};
     const finish = (request) => {
       gc();
       if (${call.includes('irecv')}) world.send(data, other);
       if (${call.includes('isend')}) world.recv(data, other);
       request.wait();
     };
     finish(start(new Uint8Array(data.length)));
     let into = new Uint8Array(data.length);
     const request = start(into);
     const moved = structuredClone(into, { transfer: [into.buffer] });
     try { finish(request); } catch (error) { console.log(error.code, /transferred/.test(error.message), moved.length > 0); }`,
    ['-x', 'NODE_OPTIONS=--expose-gc'],
  );
  expect(lines).toEqual(Array(2).fill('ERR_MPI_BUFFER true true'));
});

test.each(['interrupt', 'timer', 'thread'])(
  'a rank starts children amid transfers under %s',
  async (engine) => {
    const { lines } = await job(
      2,
      `const { execSync } = await import('node:child_process');
     const other = 1 - world.rank, data = new Uint8Array(1 << 23), into = mpi.alloc(Uint8Array, 1 << 23);
     const heard = new Set();
     for (let turn = 1; turn <= 10; turn++) {
       const requests = [world.irecv(into, other), world.isend(data.fill(turn), other)];
       heard.add(execSync('ls -l /proc/self/fd | grep -c memfd; true', { encoding: 'utf8' }).trim());
       tsmpi.waitAll(requests);
       if (into[0] !== turn || into.at(-1) !== turn) throw new Error('wrong data');
     }
     console.log(...heard);`,
      ['--mca', 'progress', engine],
    );
    expect(lines).toEqual(['0', '0']);
  },
);
