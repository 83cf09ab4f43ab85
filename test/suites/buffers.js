// What JavaScript can do to a buffer that the engine is using. For two ranks.
import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { createGrid, defineOp, vector } from 'tsmpi';
import { NOTHING, assertBytes, pattern, range } from '../harness/data.js';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

const SIZES = [200, 20_000, 40 << 20];
const GONE = { code: 'ERR_MPI_BUFFER', message: /freed or transferred/ };

/** Takes the array's memory from it, and drops that. Returns false if the transfer is refused. */
function takeAway(array) {
  try {
    if (array.buffer.transfer) array.buffer.transfer(8);
    else structuredClone(array.buffer, { transfer: [array.buffer] });
  } catch {
    return false;
  }
  // V8 frees buffers on another thread after a collection. The next one waits for that.
  collect();
  collect();
  return array.length === 0;
}

const [LONG, KEPT] = [1 << 20, 100];

function resizableBytes(length) {
  return new Uint8Array(new ArrayBuffer(length, { maxByteLength: length }));
}

/**
 * An operator shrinks the array to `KEPT` bytes while rank 1 is in `call`. Rank 0 runs `before`,
 * then sends the operand, and then runs `after`.
 */
function shrinkDuring(comm, array, { call, before, after }) {
  const shrink = defineOp(() => array.buffer.resize(KEPT), { commutative: true });
  const other = comm.dup();
  const own = comm.rank === 0 ? mkdtempSync(join(tmpdir(), 'tsmpi-test-')) : undefined;
  const signal = join(comm.objects.bcast(own, 0), 'calling');
  if (comm.rank === 1) {
    const reduction = other.ireduce(1, shrink, 1);
    // The signal is a file, because even a send could run the operator before the call.
    writeFileSync(signal, '');
    call();
    reduction.wait();
    assert.equal(array.length, KEPT);
  } else {
    while (!existsSync(signal)) comm.iprobe(1);
    rmSync(own, { recursive: true });
    before?.();
    other.ireduce(1, shrink, 1).wait();
    after();
  }
  other.free();
}

/** Rank 1 starts `operation` on an array and gives the array up, and only then does rank 0 start. */
function giveUp(comm, mpi, make, operation) {
  const array = make().fill(7);
  const request = comm.rank === 1 && operation(array);
  const isGone = comm.rank === 1 && takeAway(array);
  const unrelated = range(8).map(make);
  mpi.world.barrier();
  if (isGone) assert.throws(() => request.wait(), GONE);
  else (request || operation(array)).wait();
  for (const other of unrelated)
    assertBytes(other, new Uint8Array(other.length), 'an unrelated array');
  return array;
}

function growingMemory(comm, length) {
  const memory = new WebAssembly.Memory({ initial: 40, maximum: 1000 });
  const view = () => new Float32Array(memory.buffer, 1024, length);
  view().fill(comm.rank + 1);
  return { memory, view };
}

export const cases = {
  'a receive whose buffer is transferred writes to no other array'(comm, mpi) {
    for (const bytes of SIZES)
      for (const make of [() => new Uint8Array(bytes), () => mpi.alloc(Uint8Array, bytes)])
        for (const shape of [
          (array) => array,
          (array) => vector(array, { count: 2, stride: bytes / 2, blockLength: bytes / 4 }),
        ])
          giveUp(comm, mpi, make, (array) =>
            comm.rank ? comm.irecv(shape(array), 0) : comm.isend(shape(array), 1),
          );
  },

  'nor does a persistent receive, or a collective'(comm, mpi) {
    for (const bytes of SIZES) {
      const make = () => new Uint8Array(bytes);
      giveUp(comm, mpi, make, (array) =>
        (comm.rank ? comm.recvInit(array, 0) : comm.sendInit(array, 1)).start(),
      );
      giveUp(comm, mpi, make, (array) => comm.ibcast(array, 0));
      giveUp(comm, mpi, make, (array) => comm.iallreduce(array, 'sum', { into: array }));
    }
  },

  'nor does a halo exchange'(comm, mpi) {
    const grid = createGrid(comm, { shape: [4, 10 << 20], dims: [2, 1] });
    const { length } = grid.field(Uint8Array);
    const field = new Uint8Array(length).fill(7);
    const exchange = grid.exchange([field]);
    const started = comm.rank === 1 && exchange.start();
    const isGone = comm.rank === 1 && takeAway(field);
    const unrelated = new Uint8Array(length);
    mpi.world.barrier();
    if (isGone)
      for (const part of started.parts.filter(({ id }) => id))
        assert.throws(() => part.wait(), GONE);
    else (started || exchange.start()).wait();
    assertBytes(unrelated, new Uint8Array(length), 'an unrelated array');
  },

  'a transfer to another length works as the language says'() {
    for (const name of ['transfer', 'transferToFixedLength']) {
      const { buffer } = Uint8Array.of(1, 2, 3);
      if (!buffer[name]) return assert.match(process.version, /^v20\./);
      assert.throws(() => buffer[name](-1), RangeError);
      const longer = buffer[name](4);
      assert.deepEqual([buffer.detached, ...new Uint8Array(longer)], [true, 1, 2, 3, 0]);
      assert.deepEqual([...new Uint8Array(longer[name](2))], [1, 2]);
      assert.throws(() => buffer[name](1), TypeError);
      const resizable = new ArrayBuffer(4, { maxByteLength: 8 })[name](2);
      assert.deepEqual([resizable.byteLength, resizable.resizable], [2, name === 'transfer']);
    }
  },

  'a send whose buffer is transferred still sends its bytes'(comm, mpi) {
    const data = pattern(40 << 20, 3);
    const request = comm.rank === 0 && comm.isend(data, 1);
    const isGone = comm.rank === 0 && takeAway(data);
    const into = new Uint8Array(40 << 20).fill(1);
    mpi.world.barrier();
    if (isGone) assert.throws(() => request.wait(), GONE);
    else if (request) request.wait();
    if (comm.rank === 0) return;
    comm.recv(into, 0);
    assertBytes(into, data);
  },

  'an operator that shrinks or transfers the arrays of its call gets an error'(comm) {
    const bytes = 40 << 20;
    const shrink = (array) => array.buffer.resize(0);
    for (const [make, spoil] of [
      [() => resizableBytes(bytes), shrink],
      [() => new Uint8Array(bytes), takeAway],
    ])
      for (const isInPlace of [true, false]) {
        const into = make();
        const data = isInPlace ? into : make();
        const spoiler = defineOp(
          () => [data, into].forEach((array) => array.length > 0 && spoil(array)),
          { commutative: true },
        );
        assert.throws(() => comm.allreduce(data, spoiler, { into }), { code: 'ERR_MPI_BUFFER' });
      }
  },

  'resizable arrays work beside an operator'(comm) {
    const into = resizableBytes(1 << 20).fill(comm.rank + 1);
    const add = defineOp((left, right) => right.forEach((_, at) => (right[at] += left[at])));
    assertBytes(comm.allreduce(into, add, { into }), new Uint8Array(into.length).fill(3));
  },

  'an operator may shrink the array that another call receives into'(comm) {
    const data = pattern(LONG, 4);
    for (const stride of [undefined, 1, 2]) {
      const array = resizableBytes(LONG * (stride ?? 1));
      const into = stride ? vector(array, { count: LONG, stride }) : array;
      shrinkDuring(comm, array, {
        call: () => comm.sendrecv(NOTHING, 0, into, 0),
        before: () => comm.recv(NOTHING, 1),
        after: () => comm.send(data, 1),
      });
      if (comm.rank === 0) continue;
      const kept = array.filter((_, at) => at % (stride ?? 1) === 0);
      assertBytes(kept, data.subarray(0, KEPT / (stride ?? 1)));
    }
  },

  'an operator may shrink the array of a matched receive'(comm) {
    const data = pattern(LONG, 5);
    const into = resizableBytes(LONG);
    const sent = comm.rank === 0 && comm.isend(data, 1);
    const message = comm.rank === 1 && comm.mprobe(0);
    shrinkDuring(comm, into, { call: () => message.recv(into), after: () => sent.wait() });
    if (comm.rank === 1) assertBytes(into, data.subarray(0, KEPT));
  },

  'an operator may shrink the array that another call sends'(comm) {
    const data = pattern(LONG, 6);
    const toZero = new Int32Array(LONG);
    const exchanges = [
      (array) => comm.sparseAlltoall(Uint8Array, new Map(array && [[0, array]])).get(1),
      (array) => comm.migrate({ rows: array ?? NOTHING }, array ? toZero : []).rows,
    ];
    for (const exchange of exchanges) {
      const array = resizableBytes(LONG);
      array.set(data);
      shrinkDuring(comm, array, {
        call: () => exchange(array),
        after: () => assertBytes(exchange(undefined), data),
      });
    }
  },

  'an operator that transfers its operand gets an error'(comm) {
    const spoiler = defineOp((_, right) => takeAway(right), { commutative: true });
    assert.throws(
      () => comm.allreduce(new Float64Array(100), spoiler, { algorithm: 'recursive-doubling' }),
      /the operator has transferred/,
    );
  },

  'a WebAssembly memory may grow while requests on it are pending'(comm) {
    for (const length of [4, 1 << 19]) {
      const { memory, view } = growingMemory(comm, length);
      const message = comm.rank ? comm.irecv(view(), 0) : comm.isend(view(), 1);
      memory.grow(1);
      assert.equal(message.wait()?.count, comm.rank ? length : undefined);
      const both = view();
      const sum = comm.iallreduce(both, 'sum', { into: both });
      memory.grow(1);
      sum.wait();
      assert.deepEqual(view(), new Float32Array(length).fill(2));
      assert.throws(() => comm.send(both, 0), /WebAssembly memory that has grown/);
    }
  },

  'persistent requests go on working after it has grown'(comm) {
    const { memory, view } = growingMemory(comm, 1 << 16);
    const both = view();
    const message = comm.rank ? comm.recvInit(both, 0) : comm.sendInit(both, 1);
    const sum = comm.allreduceInit(both, 'sum', { into: both });
    const grid = createGrid(comm, { shape: [2], periodic: true });
    const exchange = grid.exchange([both.subarray(0, 3)]);
    for (const expected of [2, 4, 8]) {
      message.start().wait();
      assert.equal(sum.start().wait(), both);
      view()[0] = -1;
      exchange.start().wait();
      assert.deepEqual(view(), new Float32Array(1 << 16).fill(expected));
      memory.grow(1);
    }
  },
};
