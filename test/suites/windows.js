// Windows as a program sees them, on any number of ranks. `checkOsc` has the cases on data and atomics.
import assert from 'node:assert/strict';
import { PROC_NULL, defineOp, indexed, vector, waitAll } from 'tsmpi';
import { NOTHING, assertBytes, pattern, pause, range, seeded } from '../harness/data.js';
import { drawView } from '../harness/random-views.js';
import { needRanks } from '../harness/skip.js';

const SYNC = { code: 'ERR_MPI_RMA_SYNC' };
const RANGE = { code: 'ERR_MPI_RMA_RANGE' };

function neighbours({ rank, size }) {
  return [(rank + 1) % size, (rank + size - 1) % size];
}

export const cases = {
  'parts are zeroed, may differ in length, and may be empty'(comm) {
    const { rank, size } = comm;
    const window = comm.window(Int16Array, 3 * rank);
    assert.deepEqual(window.local, new Int16Array(3 * rank));
    window.fence();
    for (const target of range(size)) {
      if (rank < target) window.put(Int16Array.of(rank + 1), target, { offset: 3 * rank });
      window.put(new Int16Array(0), target, { offset: 3 * target });
      assert.throws(() => window.put(Int16Array.of(1), target, { offset: 3 * target }), RANGE);
    }
    window.fence();
    assert.deepEqual(
      [...window.local],
      range(rank).flatMap((origin) => [origin + 1, 0, 0]),
    );
    window.free();
    assert.equal(window.local.length, 0);
  },

  'an array that exists is exposed, and nothing beside it'(comm, mpi) {
    const [next, previous] = neighbours(comm);
    for (const whole of [
      new Uint8Array(9000),
      mpi.alloc(Uint8Array, 9000),
      new Uint8Array(new SharedArrayBuffer(9000)),
      new Uint8Array(20),
    ]) {
      const part = whole.fill(7).subarray(5, -3);
      const window = comm.window(part);
      assert.equal(window.local, part);
      window.fence();
      window.put(pattern(part.length, comm.rank), next);
      window.free();
      assertBytes(whole, Uint8Array.of(7, 7, 7, 7, 7, ...pattern(part.length, previous), 7, 7, 7));
    }
  },

  'long accesses arrive whole'(comm) {
    const [next, previous] = neighbours(comm);
    const length = (9 << 20) + 3;
    for (const window of [comm.window(Uint8Array, length), comm.window(new Uint8Array(length))]) {
      window.fence();
      window.put(pattern(length, comm.rank), next);
      window.fence();
      assertBytes(window.local, pattern(length, previous));
      const into = new Uint8Array(length - 1);
      window.get(into, next, { offset: 1 });
      window.free();
      assertBytes(into, pattern(length, comm.rank).subarray(1));
    }
  },

  'a put keeps the bits of a NaN'(comm) {
    const bits = Uint32Array.of(0x7f800001, 0xffc12345);
    const window = comm.window(Float32Array, 2);
    window.fence();
    window.put(new Float32Array(bits.buffer), neighbours(comm)[0]);
    window.fence();
    assert.deepEqual(new Uint32Array(window.local.buffer, 0, 2), bits);
    window.free();
  },

  'layouts and resizable arrays work at the origin'(comm) {
    const [next] = neighbours(comm);
    const window = comm.window(Int32Array, 4);
    const [spread, resizable] = [
      new Int32Array(8),
      new Int32Array(new ArrayBuffer(16, { maxByteLength: 32 })),
    ];
    window.lock(next);
    window.put(vector(Int32Array.from(range(8)), { count: 4, stride: 2, offset: 1 }), next);
    window.flush(next);
    window.get(indexed(spread, [6, 0, 2, 3]), next);
    assert.equal(window.iget(resizable, next).wait(), resizable);
    assert.deepEqual([...resizable], [1, 3, 5, 7]);
    window.flush();
    assert.deepEqual([...spread], [3, 0, 5, 7, 0, 0, 1, 0]);
    const old = window.getAccumulate(resizable, 'prod', next);
    window.unlock(next);
    assert.deepEqual([...old], [1, 3, 5, 7]);
    window.fence();
    assert.deepEqual([...window.local], [1, 9, 25, 49]);
    window.free();
  },

  'every access takes any layouts at the origin'(comm) {
    const [next] = neighbours(comm);
    const draw = seeded(comm.rank);
    for (const Type of [Int32Array, Float64Array]) {
      const window = comm.window(Type, 40_000);
      window.lock(next);
      for (const length of [1, 6, 900, 20_000]) {
        const bytesTimes = (factor) =>
          new Uint8Array(Type.from(range(length), (at) => factor * (at + 1)).buffer);
        const [data, old, last] = range(3).map(() =>
          drawView(draw, length * Type.BYTES_PER_ELEMENT, [Type]),
        );
        const options = draw(2) ? { offset: 3 } : { target: { count: length, stride: 2 } };
        data.fill(bytesTimes(1));
        window.put(data.view, next, options);
        window.flush(next);
        window.accumulate(data.view, 'sum', next, options);
        window.getAccumulate(data.view, 'sum', next, { ...options, into: old.view });
        window.flush(next);
        window.iget(last.view, next, options).wait();
        assertBytes(old.memory, old.expect(bytesTimes(2)));
        assertBytes(last.memory, last.expect(bytesTimes(3)));
      }
      window.unlock(next);
      window.free();
    }
  },

  'every operator accumulates as it reduces'(comm) {
    const all = ['sum', 'prod', 'min', 'max', 'land', 'lor', 'lxor', 'minloc', 'maxloc'];
    for (const [Type, ops] of [
      [Int8Array, [...all, 'band', 'bor', 'bxor']],
      [Uint8ClampedArray, all],
      [Float64Array, all],
    ])
      for (const op of ops)
        for (const length of [2, 40]) {
          const data = Type.from(
            { length },
            (_, at) => (((at + 3) * (comm.rank + 2) * 13) % 7) * 20,
          );
          const window = comm.window(Type, length);
          window.local.set(data);
          window.fence();
          if (comm.rank > 0) window.accumulate(data, op, 0);
          window.fence();
          const expected = comm.reduce(data, op, 0);
          if (expected) assert.deepEqual(window.local, expected, `${op} on ${Type.name}`);
          window.free();
        }
  },

  'an accumulate may name an index several times'(comm) {
    const window = comm.window(Float64Array, 3);
    window.fence();
    window.accumulate(Float64Array.of(1, 2, 4), 'sum', 0, {
      offset: 1,
      target: { indices: [1, 0, 1] },
    });
    window.fence();
    if (comm.rank === 0) assert.deepEqual([...window.local], [0, 2 * comm.size, 5 * comm.size]);
    window.free();
  },

  async 'requests can be awaited, and short data reused at once'(comm) {
    const [next, previous] = neighbours(comm);
    const count = 6000;
    const window = comm.window(Int32Array, count);
    const scratch = new Int32Array(1);
    window.lockAll();
    for (let offset = 2; offset < count; offset++)
      window.put(scratch.fill(offset + comm.rank), next, { offset });
    await window.iput(Int32Array.of(comm.rank), next);
    waitAll([
      window.iaccumulate(Int32Array.of(comm.rank + 1), 'sum', next, { offset: 1 }),
      window.iput(scratch, PROC_NULL),
    ]);
    window.flush(next);
    assert.deepEqual([...(await window.iget(new Int32Array(2), next))], [comm.rank, comm.rank + 1]);
    window.unlockAll();
    window.fence();
    assert.deepEqual(
      [...window.local],
      range(count).map((at) => at + previous),
    );
    window.free();
  },

  'an array may be freed once its request has completed, without a flush'(comm, mpi) {
    const [next] = neighbours(comm);
    const window = comm.window(new Uint8Array(100_000));
    window.lockAll();
    for (let round = 0; round < 3; round++)
      mpi.free(window.iget(mpi.alloc(Uint8Array, 100_000), next).wait());
    window.unlockAll();
    window.free();
  },

  'post and start pair up their epochs, however late a rank is'(comm) {
    const [next, previous] = neighbours(comm);
    const window = comm.window(Int32Array, 1);
    for (let round = 1; round <= 6; round++) {
      if (round % comm.size === comm.rank) pause(10);
      assert.equal(window.local[0], round === 1 ? 0 : 100 * (round - 1) + previous);
      window.post([previous]);
      window.start([next]);
      window.put(Int32Array.of(100 * round + comm.rank), next);
      window.complete();
      window.wait();
      assert.equal(window.local[0], 100 * round + previous);
    }
    window.post([]);
    window.start([]);
    window.complete();
    window.wait();
    window.free();
  },

  'ranks share a shared lock, and an exclusive one waits for them all'(comm) {
    const window = comm.window(Int32Array, 1);
    window.lock(0, { shared: true });
    comm.barrier();
    if (comm.rank > 0) pause(30);
    window.fetchAndOp(1, 'sum', 0);
    window.unlock(0);
    window.lock(0);
    assert.equal(window.fetchAndOp(0, 'sum', 0), comm.size);
    window.unlock(0);
    window.free();
  },

  'a reader does not overtake a writer that waits, and the writer sleeps'(comm, mpi) {
    needRanks(comm, 3);
    const window = comm.window(Int32Array, 1);
    if (comm.rank === 0) window.lock(0, { shared: true });
    comm.barrier();
    const { sleeps } = mpi.stats();
    if (comm.rank === 0 || comm.rank === 2) comm.recv(NOTHING, 1);
    if (comm.rank === 1) {
      for (const rank of [0, 2]) comm.send(NOTHING, rank);
      window.lock(0);
      window.fetchAndOp(1, 'sum', 0);
      window.unlock(0);
    } else if (comm.rank === 2) {
      pause(400);
      window.lock(0, { shared: true });
      assert.equal(window.fetchAndOp(0, 'sum', 0), 1);
      window.unlock(0);
    } else if (comm.rank === 0) {
      pause(900);
      window.unlock(0);
    }
    if (comm.rank === 1) assert.ok(mpi.stats().sleeps > sleeps);
    window.free();
  },

  'lockAll and single locks in any mix never deadlock'(comm) {
    const window = comm.window(Int32Array, 1);
    const rounds = 150;
    for (let round = 0; round < rounds; round++) {
      const target = (round * 7 + comm.rank) % comm.size;
      const isAll = (round + comm.rank) % 3 === 0;
      if (isAll) window.lockAll();
      else window.lock(target);
      window.fetchAndOp(1, 'sum', target);
      if (isAll) window.unlockAll();
      else window.unlock(target);
    }
    window.fence();
    assert.equal(comm.allreduce(window.local[0], 'sum'), rounds * comm.size);
    window.free();
  },

  'the ranks of a host share a table, on which Atomics agree with fetches'(comm, mpi) {
    const window = comm.window(Int32Array, comm.rank === 0 ? 2 : 0);
    const table = window.shared(0);
    const hosts = comm.allgather(mpi.job.host);
    const transport = mpi.stats().routes[0];
    assert.equal(
      table !== undefined,
      hosts[0] === mpi.job.host && ['self', 'shm', 'threads'].includes(transport),
    );
    const rounds = 3000;
    window.lockAll();
    for (let round = 0; round < rounds; round++) {
      if (table && round % 2 === 0) Atomics.add(table, 1, 1);
      else window.accumulate(Int32Array.of(1), 'sum', 0, { offset: 1 });
    }
    window.unlockAll();
    window.fence();
    if (table) assert.equal(Atomics.load(table, 1), rounds * comm.size);
    window.free();
    assert.equal(table?.length ?? 0, 0);
  },

  'an access outside an epoch or its target is refused, and writes nothing'(comm) {
    const [next] = neighbours(comm);
    const window = comm.window(Float64Array, 4);
    const two = Float64Array.of(1, 1);
    const accesses = (options) => [
      () => window.put(two, next, options),
      () => window.get(two, next, options),
      () => window.accumulate(two, 'sum', next, options),
      () => window.getAccumulate(two, 'sum', next, options),
      () => window.iput(two, next, options),
    ];
    const fetches = (options) => [
      () => window.fetchAndOp(1, 'sum', next, options),
      () => window.compareAndSwap(0, 1, next, options),
    ];
    const closers = [
      () => window.unlock(next),
      () => window.unlockAll(),
      () => window.complete(),
      () => window.wait(),
    ];
    for (const call of [
      ...accesses(),
      ...fetches(),
      ...closers,
      () => window.flush(),
      () => window.flush(next),
    ])
      assert.throws(call, SYNC);
    window.lock(next);
    for (const options of [
      { offset: 3 },
      { offset: -1 },
      { offset: 2 ** 40 },
      { target: { count: 2, stride: 4 } },
      { target: { indices: [0, 4] } },
      { offset: 1, target: { indices: [0, -1] } },
    ])
      for (const call of accesses(options)) assert.throws(call, RANGE);
    for (const call of [...fetches({ offset: 4 }), ...fetches({ offset: -1 })])
      assert.throws(call, RANGE);
    for (const call of [
      () => window.lock(next),
      () => window.lockAll(),
      () => window.fence(),
      () => window.start([]),
      () => window.free(),
    ])
      assert.throws(call, SYNC);
    if (comm.size > 1) assert.throws(() => window.put(two, comm.rank), SYNC);
    window.unlock(next);
    assert.throws(() => window.put(two, next), SYNC);
    window.fence();
    window.get(two, next);
    assert.throws(() => window.lock(next), /accesses have followed a fence/);
    window.fence();
    assert.deepEqual(window.local, new Float64Array(4));
    window.free();
    for (const call of [
      ...accesses(),
      ...fetches(),
      () => window.fence(),
      () => window.free(),
      () => window.shared(0),
    ])
      assert.throws(call, { code: 'ERR_MPI_WIN' });
  },

  'bad arguments are named'(comm, mpi) {
    const window = comm.window(Int32Array, 4);
    const one = Int32Array.of(1);
    window.lockAll();
    for (const [call, code, message] of [
      [
        () => window.put(Float32Array.of(1), 0),
        'TYPE',
        /of Int32Array, but data is a Float32Array/,
      ],
      [() => window.put([1], 0), 'BUFFER', /typed array/],
      [() => window.put(one, comm.size), 'RANK', /target must be a rank/],
      [() => window.put(one, '0'), 'RANK', /not "0"/],
      [() => window.put(one, 0, 2), 'ARG', /options are named/],
      [() => window.put(one, 0, { ofset: 1 }), 'ARG', /offset/],
      [() => window.put(one, 0, { offset: 0.5 }), 'ARG', /whole number/],
      [() => window.put(one, 0, { target: { count: 2, stride: 1 } }), 'COUNT', /2 elements/],
      [
        () => window.put(new Int32Array(3), 0, { target: { indices: [2, 0, 2] } }),
        'ARG',
        /overlap at index 2/,
      ],
      [() => window.accumulate(one, 'add', 0), 'OP', /no operator "add"/],
      [
        () =>
          window.accumulate(
            one,
            defineOp(() => {}),
            0,
          ),
        'OP',
        /built-in/,
      ],
      [() => window.accumulate(one, 'minloc', 0), 'COUNT', /groups of 2/],
      [
        () => window.getAccumulate(one, 'sum', 0, { into: new Int32Array(2) }),
        'COUNT',
        /into has 2/,
      ],
      [() => window.fetchAndOp(1.5, 'sum', 0), 'TYPE', /whole number, not 1.5/],
      [() => window.fetchAndOp(1n, 'sum', 0), 'TYPE', /not 1n/],
      [() => window.fetchAndOp(1, undefined, 0), 'OP', /not undefined/],
      [() => window.compareAndSwap(undefined, 1, 0), 'TYPE', /expected value/],
      [() => window.lock(0, { shared: 1 }), 'ARG', /true or false/],
      [() => window.post([0, 0]), 'RANK', /twice/],
      [() => mpi.free(window.local), 'BUFFER', /a window exposes/],
    ])
      assert.throws(call, { code: `ERR_MPI_${code}`, message });
    window.unlockAll();
    window.fence();
    assert.deepEqual(window.local, new Int32Array(4));
    window.free();
  },

  'free is refused while something else uses an array that it would empty'(comm) {
    const [next] = neighbours(comm);
    const BUFFER = { code: 'ERR_MPI_BUFFER' };
    const window = comm.window(Int32Array, 8);
    const other = comm.window(new Int32Array(8));
    for (const array of [window.local, window.shared(next) ?? window.local]) {
      const receive = comm.irecv(array, comm.rank);
      assert.throws(() => window.free(), BUFFER);
      receive.cancel();

      other.lockAll();
      other.get(array, next);
      if (!other.shared(next)) assert.throws(() => window.free(), BUFFER);
      other.unlockAll();

      const outer = comm.window(array);
      assert.throws(() => window.free(), BUFFER);
      outer.free();
    }
    window.free();
    other.free();
  },

  'if one rank refuses to make a window, all throw'(comm, mpi) {
    const isLast = comm.rank === comm.size - 1;
    const resizable = new Int32Array(new ArrayBuffer(4, { maxByteLength: 8 }));
    for (const [given, code] of [
      [[Int32Array, -1], 'COUNT'],
      [[Int32Array, 2 ** 50], 'NO_MEM'],
      [[Array, 1], 'TYPE'],
      [[new Int32Array(1), 1], 'ARG'],
      [[resizable], 'BUFFER'],
      ...(comm.size > 1 ? [[[Uint32Array, 1], 'TYPE']] : []),
    ])
      assert.throws(() => comm.window(...(isLast ? given : [Int32Array, 1])), {
        code: `ERR_MPI_${code}`,
      });
    assert.equal(mpi.stats().windows.open, 0);
  },

  'windows of a part of the ranks, in another order, leave no memory behind'(comm, mpi) {
    const part = comm.split(comm.rank % 2, -comm.rank);
    const [next, previous] = neighbours(part);
    const heapBytes = () => (comm.barrier(), mpi.stats().heapBytes);
    const before = heapBytes();
    for (let round = 0; round < 20; round++) {
      const window = part.window(Float64Array, 1 + 1000 * round);
      window.lock(next);
      window.put(Float64Array.of(part.rank + round), next);
      window.unlock(next);
      window.fence();
      assert.equal(window.local[0], previous + round);
      window.free();
    }
    assert.ok(heapBytes() <= before);
    part.free();
  },
};
