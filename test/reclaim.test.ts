/** None of these programs yields to the event loop, unless its test says so. */
import { describe, expect, test } from 'vitest';
import { ROOT, job, program, project, tsmpi } from './harness/command.ts';

const MIB = 2 ** 20;
const CACHING = ['--mca', 'rcache', 'leave-pinned'];
const REGISTERING = [
  ...CACHING,
  ...['--mca', 'btl', 'tcp', '--mca', 'btl_tcp_if_include', 'lo', '--mca', 'rendezvous', 'get-cqe'],
];
// The young generation would otherwise grow and shrink by more than a leak would show.
const COLLECTING = ['-x', 'NODE_OPTIONS=--expose-gc --max-semi-space-size=1'];

/**
 * Prints how many MiB the process grows by in eight rounds, after as many to warm up. It compares the
 * largest sizes, because malloc returns free memory to the system after some rounds and not after others.
 */
function growth(perRound: number, body: string): string {
  return `const rounds = () => {
      let most = 0;
      for (let round = 0; round < 8; round++) {
        for (let index = 0; index < ${perRound}; index++) { ${body} }
        gc();
        // V8 releases buffers on another thread after a collection. The next one waits for that.
        gc();
        most = Math.max(most, process.memoryUsage.rss() / 2 ** 20);
      }
      return most;
    };
    const [before, after] = [rounds(), rounds()];
    (await import('node:fs')).writeSync(1, after - before + '\\n');`;
}

function expectAllBelow({ code, stderr, lines }, limit: number): void {
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(lines).not.toEqual([]);
  for (const line of lines) expect(Number(line)).toBeLessThan(limit);
}

describe('memory stays flat in a loop that', () => {
  test.each([
    ['frees arrays from alloc', 10_000, 'mpi.free(mpi.alloc(Uint8Array, 512));', []],
    ['drops arrays from alloc', 2000, 'mpi.alloc(Uint8Array, 512).fill(1);', []],
    [
      'drops buffers that have an id in the registration cache',
      25_000,
      'world.send(new Uint8Array(512), 0); world.recv(data, 0);',
      [...CACHING, '--mca', 'pml_eager_limit', '512'],
    ],
    [
      'drops plans of its own',
      2500,
      `world.plansInit('copy', [data], [(plan, [all]) => {
         for (let at = 0; at < 8; at++) plan.copy(all.slice(at, 1), all.slice(8 + at, 1));
       }])[0].start().wait();`,
      [],
    ],
    [
      'drops halo exchanges',
      1000,
      'const exchange = grid.exchange([field]); exchange.start(); exchange.wait();',
      [],
    ],
    ['drops communicators', 5000, "world.dup().setProtocols('copy:64KiB,get:1MiB,pipeline');", []],
    [
      'drops persistent requests',
      2500,
      `const requests = [world.recvInit(data, 0), world.sendInit(new Uint8Array(512), 0), world.allreduceInit(new Uint8Array(512), 'sum')];
       for (const request of requests) request.start();
       tsmpi.waitAll(requests);`,
      CACHING,
    ],
  ])('%s', async (_, perRound, body, flags) => {
    const setUp = `const data = new Uint8Array(512);
      const grid = tsmpi.createGrid(world, { shape: [4, 4], periodic: true }), field = grid.field(Float64Array);`;
    expectAllBelow(await job(1, setUp + growth(perRound, body), [...COLLECTING, ...flags]), 6);
  });

  test('drops guarded results, and their communicators', async () => {
    const body = `const comm = world.dup();
      comm.allgather(data, { into: mpi.alloc(Uint8Array, 2 * data.length) }).at(-1);`;
    const flags = [
      ...['--mca', 'transparent', 'on', '--mca', 'transparent_min_size', '64k'],
      ...['--mca', 'btl', 'tcp', '--mca', 'btl_tcp_if_include', 'lo'],
    ];
    const source = `const data = new Uint8Array(2 ** 15); ${growth(150, body)}`;
    expectAllBelow(await job(2, source, [...COLLECTING, ...flags]), 6);
  });

  test('attaches a worker again and again', async () => {
    const body = `const { comm, arrays } = attach(workerData); comm.allreduce(arrays[0], 'sum');`;
    const cwd = project({
      'app.mjs': program(`const { Worker } = await import('node:worker_threads');
        const arrays = Array.from({ length: 30 }, () => mpi.alloc(Uint8Array, 8));
        new Worker(new URL('./worker.mjs', import.meta.url), { workerData: mpi.share({ arrays }) });`),
      'worker.mjs': `import { workerData } from 'node:worker_threads';
        import { attach } from 'tsmpi';
        ${growth(300, body)}`,
    });
    expectAllBelow(await tsmpi(['run', '-n', '1', ...COLLECTING, 'app.mjs'], { cwd }), 6);
  });
});

test.each([[[]], [REGISTERING]])(
  'memory stays flat over mixed calls that never yield %j',
  async (flags) => {
    // A million calls take minutes over TCP.
    const perRound = flags.length > 0 && !process.env.TEST_ALL ? 5000 : 62_500;
    const setUp = `const call = (await import('${ROOT}test/harness/mixed-calls.js')).mixedCalls(mpi);`;
    const source = setUp + growth(perRound, 'call();');
    expectAllBelow(await job(2, source, [...COLLECTING, ...flags], { limitMs: 400_000 }), 6);
  },
);

describe('memory goes back to the system after a backlog of', () => {
  test.each([
    [
      'short messages with many tags',
      `for (let tag = 0; tag < 500_000; tag++) world.send(data.subarray(0, 8), 0, { tag });
       peak();
       for (const first of [0, 1]) for (let tag = first; tag < 500_000; tag += 2) world.recv(data, 0, { tag });`,
    ],
    [
      'long messages',
      `for (let index = 0; index < 8000; index++) world.send(data, 0);
       peak();
       for (let index = 0; index < 8000; index++) world.recv(data, 0);`,
    ],
    [
      'receives',
      `const requests = Array.from({ length: 8000 }, () => world.irecv(new Uint8Array(30_000).fill(1), 0));
       peak();
       for (const request of requests) request.cancel();`,
    ],
  ])('%s', async (_, body) => {
    const source = `const data = new Uint8Array(30_000), spare = world.dup().irecv(data, 0);
      const used = () => (gc(), gc(), process.memoryUsage.rss() / 2 ** 20), before = used();
      const peak = () => { world.iprobe(0); if (used() - before < 100) throw new Error('there is no backlog'); };
      (() => { ${body} })();
      console.log(used() - before);`;
    // Each array is then a mapping of its own, which malloc does not keep.
    expectAllBelow(await job(1, source, [...COLLECTING, '-x', 'MALLOC_MMAP_THRESHOLD_=4096']), 30);
  });
});

describe('the registration cache', () => {
  test('keeps the registrations of scratch memory', async () => {
    const source = `let registrations = 0;
      for (const length of [1 << 13, 1 << 17, 1 << 19]) {
        const [data, into] = [new Float64Array(length), new Float64Array(length)];
        const calls = () => {
          world.allreduce(data, 'sum', { into: data });
          tsmpi.waitAll([world.iallreduce(data, 'sum', { into }), world.ireduce(data, 'sum', 0, { into: world.rank ? undefined : other })]);
        }, other = new Float64Array(length);
        for (let round = 0; round < 10; round++) calls();
        registrations -= mpi.stats().registrations;
        for (let round = 0; round < 100; round++) calls();
        registrations += mpi.stats().registrations;
      }
      console.log(registrations);`;
    // The two that overlap may still meet in a new way, and so take each other's block.
    expectAllBelow(await job(4, source, REGISTERING), 30);
  });

  test("shares its limit among the host's ranks", async () => {
    const source = `const arrays = Array.from({ length: 24 }, () => new Uint8Array(2 ** 20));
      for (const array of arrays) world.sendrecv(array, world.rank ^ 1, arrays[0] === array ? arrays[1] : arrays[0], world.rank ^ 1);
      console.log(world.allreduce(mpi.stats().pinnedBytes, 'sum') / 2 ** 20);`;
    const flags = [...REGISTERING, '--mca', 'rcache_leave_pinned_host_limit', '32MiB'];
    expect((await job(4, source, flags)).lines).toEqual(Array(4).fill('32'));
  });
});

describe('shared memory follows the data in flight', () => {
  const SET_UP = `const { sharedBytes } = await import('${ROOT}test/harness/shared-bytes.js');
    const exchange = (bytes, seed) => {
      const data = new Uint8Array(bytes * world.size).fill(seed + world.rank);
      const all = world.alltoall(data, { algorithm: 'linear' });
      for (let at = 0; at < all.length; at += 61)
        if (all[at] !== ((seed + Math.floor(at / bytes)) & 255)) throw new Error('wrong data');
    };`;

  test('when 32 ranks exchange 4 KiB', async () => {
    const source = `${SET_UP}
      for (let round = 0; round < 200; round++) exchange(4096, round);
      console.log(sharedBytes());`;
    expectAllBelow(await job(32, source), 2 * MIB);
  });

  test('when long messages have come and gone', async () => {
    const source = `${SET_UP}
      const most = () => world.allreduce(sharedBytes(), 'max');
      for (let round = 0; round < 150; round++) exchange(1 + ((round * 7919) % 300_000), round);
      if (most() < 2 ** 21) throw new Error('the rings were never full');
      for (const end = Date.now() + 60_000; most() > 2 ** 20 && world.allreduce(+(Date.now() < end), 'min'); )
        exchange(1000, 0);
      console.log(most());
      for (let round = 0; round < 20; round++) exchange(60_000, round);`;
    expectAllBelow(await job(10, source, ['--mca', 'rendezvous', 'copy']), MIB + 1);
  });
});

describe('without a forced collection', () => {
  test.each([
    [MIB, 4000],
    [1, 400_000],
  ])('dropped arrays of %i bytes from alloc are released', async (bytes, count) => {
    const source = `let peak = 0;
      for (let index = 0; index < ${count}; index++) {
        mpi.alloc(Uint8Array, ${bytes})[0] = 1;
        if (index % 50 === 0) peak = Math.max(peak, mpi.stats().heapBytes);
      }
      console.log(peak);`;
    expectAllBelow(await job(1, source), 512 * MIB);
  });

  test('the registrations of dropped results are released', async () => {
    const source = `const data = new Uint8Array(2 ** 22);
      for (let index = 0; index < 300; index++) world.alltoall(data);
      console.log(mpi.stats().mostPinnedBytes);`;
    expectAllBelow(await job(2, source, REGISTERING), 200 * MIB);
  });

  test('a full heap makes room by collecting, and keeps the arrays that are in use', async () => {
    const { lines } = await job(
      1,
      `const kept = [];
       for (const bytes of [2 ** 30, 2 ** 20]) {
         try { for (;;) kept.push(mpi.alloc(Uint8Array, bytes).fill(7, 0, 1)); }
         catch (error) { console.log(error.code); }
       }
       mpi.free(kept.pop());
       const use = () => void mpi.alloc(Uint8Array, 2 ** 20).fill(9, 0, 1);
       for (let index = 0; index < 10; index++) use();
       console.log(kept.every((array) => array[0] === 7));`,
    );
    expect(lines).toEqual(['ERR_MPI_NO_MEM', 'ERR_MPI_NO_MEM', 'true']);
  });
});

describe('a collection spares', () => {
  test('the plans and registrations that are still in use', async () => {
    const { lines } = await job(
      2,
      `const [data, into, other] = [new Uint8Array(2 ** 18), new Uint8Array(2 ** 18), 1 - world.rank];
       const copy = (array, to) => world.plansInit('copy', [array], [(plan, [all]) => plan.copy(all.slice(0, 1), all.slice(to, 1))])[0];
       const array = Uint8Array.of(5, 0, 0), kept = copy(array, 1);
       world.sendrecv(data, other, into, other);
       for (let index = 0; index < 500; index++) {
         const dropped = copy(array, 2);
         if (index % 3 === 0) dropped.free();
         if (index % 100 === 0) gc();
       }
       const before = mpi.stats().registrations;
       world.sendrecv(data, other, into, other);
       kept.start().wait();
       console.log(array.join(), before, mpi.stats().registrations);`,
      [...COLLECTING, ...REGISTERING],
    );
    expect(lines).toEqual(['5,5,0 2 2', '5,5,0 2 2']);
  });

  test('the protocols of a communicator that a worker has', async () => {
    const cwd = project({
      'app.mjs': program(`const { Worker } = await import('node:worker_threads');
        const share = () => {
          const comm = world.dup();
          comm.setProtocols('write');
          return mpi.share({ comm });
        };
        const workerData = share();
        gc();
        mpi.stats();
        new Worker(new URL('./worker.mjs', import.meta.url), { workerData })
          .on('exit', () => console.log(mpi.stats().protocols.write));`),
      'worker.mjs': `import { workerData } from 'node:worker_threads';
        import { attach } from 'tsmpi';
        const { comm } = attach(workerData), other = 1 - comm.rank;
        comm.sendrecv(new Uint8Array(2 ** 20), other, new Uint8Array(2 ** 20), other);`,
    });
    const { lines } = await tsmpi(['run', '-n', '2', ...COLLECTING, 'app.mjs'], { cwd });
    expect(lines).toEqual(['1', '1']);
  });
});

test('a program that yields releases what it has dropped, without allocating again', async () => {
  const { lines } = await job(
    1,
    `const { native } = world.state.engine, { removePlan } = native;
     let removed = 0;
     native.removePlan = (plan) => (removed++, removePlan(plan));
     (() => void world.plansInit('copy', [new Uint8Array(2)], [(plan, [all]) => plan.copy(all.slice(0, 1), all.slice(1))]))();
     for (let tick = 0; tick < 100 && removed === 0; tick++) await new Promise((resolve) => setTimeout(resolve, 1, gc()));
     console.log(removed);`,
    COLLECTING,
  );
  expect(lines).toEqual(['1']);
});

test('an array from alloc cannot be transferred, and can still be freed', async () => {
  const { lines } = await job(
    1,
    `const array = mpi.alloc(Uint8Array, 100).fill(3);
     // Node 20 copies such a buffer, and later versions throw.
     try { structuredClone(array, { transfer: [array.buffer] }); } catch {}
     console.log(array[99]);
     mpi.free(array);
     console.log(array.length, mpi.stats().heapBytes);`,
  );
  expect(lines).toEqual(['0 0', '3']);
});
