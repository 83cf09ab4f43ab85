// For jobs with `--mca transparent on --mca transparent_min_size 8KiB`.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { createGrid, defineOp, vector } from 'tsmpi';
import { NOTHING, assertBytes, pattern, pause, range } from '../harness/data.js';
import { needRanks } from '../harness/skip.js';

const BLOCK = 300_000;

const blocksOf = (comm, seedOf, bytes = BLOCK) =>
  Buffer.concat(range(comm.size).map((rank) => pattern(bytes, seedOf(rank))));
const sentBy = (comm) => blocksOf(comm, (peer) => 10 * comm.rank + peer);
const expectedBy = (comm) => blocksOf(comm, (peer) => 10 * peer + comm.rank);
const blockOf = (array, rank) => array.subarray(rank * BLOCK, (rank + 1) * BLOCK);

/**
 * Rank 1 makes its call only once every other has returned from its own and run `early`, and then after
 * a pause. So a call that blocked would hang. The others then run `late`, with that part still to come.
 */
async function withLateRank(comm, call, early, late) {
  needRanks(comm, 3);
  if (comm.rank === 1) {
    for (const peer of range(comm.size)) if (peer !== 1) comm.recv(NOTHING, peer);
    pause(40);
    return late(call());
  }
  const result = call();
  await early(result);
  comm.send(NOTHING, 1);
  await late(result);
}

/** The send buffer's ends go to the first and the last rank, and so do not wait for rank 1. */
function lateAlltoall(comm, into, early, late = () => {}) {
  return withLateRank(
    comm,
    () => comm.alltoall(sentBy(comm), { into }),
    early,
    async (result) => {
      await late(result);
      if (result.length > 0) assertBytes(result, expectedBy(comm));
    },
  );
}

export const cases = {
  async 'the parts that have come are read while a late one is awaited'(comm, mpi) {
    const length = comm.size * BLOCK;
    for (const into of [
      new Uint8Array(length),
      new Uint8Array(new SharedArrayBuffer(length)),
      mpi.alloc(Uint8Array, length),
    ]) {
      await lateAlltoall(comm, into.fill(9), () => {
        // The page that a block shares with the late one opens with that.
        const inner = (array, rank) => blockOf(array, rank).subarray(4096, -4096);
        for (const rank of range(comm.size))
          if (rank !== 1) assertBytes(inner(into, rank), inner(expectedBy(comm), rank));
      });
    }
  },

  async 'a write waits too, and is not lost'(comm) {
    await withLateRank(
      comm,
      () => comm.alltoall(sentBy(comm)),
      () => {},
      (result) => {
        const expected = expectedBy(comm);
        for (const array of [result, expected]) array.fill(1, 1.2 * BLOCK, 1.4 * BLOCK);
        assertBytes(result, expected);
      },
    );
  },

  async 'a broadcast into an allocated array returns before its root has called'(comm, mpi) {
    const data = mpi.alloc(Uint8Array, BLOCK);
    if (comm.rank === 1) data.set(pattern(BLOCK, 3));
    await withLateRank(
      comm,
      () => comm.bcast(data, 1),
      () => {},
      () => assertBytes(data, pattern(BLOCK, 3)),
    );
  },

  async 'a system call fails until the array has settled'(comm, mpi) {
    const late = (array) => array.subarray(1.5 * BLOCK, 1.6 * BLOCK);
    const folder = mkdtempSync(join(tmpdir(), 'tsmpi-test-'));
    const file = openSync(join(folder, 'part'), 'w');
    rmSync(folder, { recursive: true });
    await lateAlltoall(
      comm,
      undefined,
      (result) => assert.throws(() => writeSync(file, late(result)), { code: 'EFAULT' }),
      (result) => assert.ok(writeSync(file, late(mpi.settle(result))) > 0),
    );
    closeSync(file);
  },

  async 'a guarded array goes into other calls'(comm, mpi) {
    const expected = expectedBy(comm);
    for (const use of [
      (result) => {
        const copy = new Uint8Array(result.length);
        comm.sendrecv(result, comm.rank, copy, comm.rank);
        assertBytes(copy, expected);
      },
      (result) => assertBytes(comm.alltoall(result), sentBy(comm)),
      (result) => assertBytes(comm.allreduce(result, 'max'), comm.allreduce(expected, 'max')),
      (result) =>
        assert.equal(
          vector(result, { count: 1, stride: 1, offset: 1.5 * BLOCK }).pack()[0],
          expected[1.5 * BLOCK],
        ),
    ]) {
      for (const into of [undefined, mpi.alloc(Buffer, expected.length)])
        await lateAlltoall(comm, into, () => {}, use);
    }
    await lateAlltoall(
      comm,
      mpi.alloc(Buffer, expected.length),
      () => {},
      (result) => mpi.free(result),
    );

    const grid = createGrid(comm, {
      shape: [comm.size, (comm.size * BLOCK) / 3],
      dims: [comm.size],
      ghost: [1, 0],
      periodic: true,
    });
    const field = mpi.alloc(Uint8Array, expected.length);
    const exchange = grid.exchange([field]);
    await withLateRank(
      comm,
      () => comm.allgather(pattern(BLOCK, comm.rank), { into: field }),
      () => {},
      () => {
        exchange.start();
        exchange.wait();
        const third = field.length / 3;
        assertBytes(
          field.subarray(0, third),
          blocksOf(comm, (rank) => rank).subarray(third, 2 * third),
        );
      },
    );
  },

  async 'a worker waits for a late part, in shared memory or after a transfer'(comm) {
    const source = `require('node:worker_threads').parentPort.on('message', function (array) {
      this.postMessage(array[${1.5 * BLOCK}]);
    });`;
    const worker = new Worker(source, { eval: true });
    for (const Memory of [SharedArrayBuffer, ArrayBuffer]) {
      const into = new Uint8Array(new Memory(comm.size * BLOCK));
      await lateAlltoall(
        comm,
        into,
        () => {},
        async () => {
          worker.postMessage(into, Memory === ArrayBuffer ? [into.buffer] : []);
          assert.deepEqual(await once(worker, 'message'), [expectedBy(comm)[1.5 * BLOCK]]);
        },
      );
    }
    await worker.terminate();
  },

  async 'the memory of an array that is transferred and dropped is not reused meanwhile'(comm) {
    const others = [];
    await lateAlltoall(comm, new Uint8Array(comm.size * BLOCK), async (result) => {
      const worker = new Worker('', {
        eval: true,
        workerData: result,
        transferList: [result.buffer],
      });
      await once(worker, 'exit');
      others.push(...range(8).map(() => new Uint8Array(comm.size * BLOCK).fill(5)));
    });
    comm.barrier();
    assert.ok(others.every((array) => array.every((byte) => byte === 5)));
  },

  'a call blocks while a late rank may need this thread'(comm) {
    const big = 'x'.repeat(1e6);
    const sum = defineOp((left, right) => (right[0] += left[0]));
    for (const [start, sendLate] of [
      [() => comm.rank === 0 && comm.objects.irecv(1), () => comm.objects.send(big, 0)],
      [() => comm.iallreduce(Float64Array.of(1), sum), (request) => request.wait()],
    ]) {
      const request = start();
      if (comm.rank === 1) {
        pause(100);
        sendLate(request);
      }
      assertBytes(comm.alltoall(sentBy(comm)), expectedBy(comm));
      if (request) request.wait();
    }
  },

  'arrays that cannot be guarded block'(comm) {
    const length = comm.size * BLOCK;
    const pages = Math.ceil(length / 65536);
    for (const shared of [false, true]) {
      const memory = new WebAssembly.Memory({ initial: pages, maximum: pages + 1, shared });
      comm.alltoall(sentBy(comm), { into: new Uint8Array(memory.buffer, 0, length) });
      memory.grow(1);
      assertBytes(new Uint8Array(memory.buffer, 0, length), expectedBy(comm));
    }
    const memory = new ArrayBuffer(length, { maxByteLength: length });
    comm.alltoall(sentBy(comm), { into: new Uint8Array(memory) });
    memory.resize(BLOCK);
    assertBytes(new Uint8Array(memory), blockOf(expectedBy(comm), 0));
  },

  'mistakes are named'(comm, mpi) {
    const data = sentBy(comm);
    assert.throws(() => comm.alltoall(data, { hints: { order: [0, 0] } }), /each at most once/);
    assert.throws(() => comm.bcast(data, 0, { hints: { expectedCalls: 1 } }), /are for bcastInit/);
    assert.throws(() => comm.allgather(data.subarray(1, 1 + BLOCK), { into: data }), /overlap/);
    assert.throws(() => mpi.settle([]), { code: 'ERR_MPI_BUFFER' });
  },
};
