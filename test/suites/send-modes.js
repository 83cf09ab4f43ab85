// Buffered and ready sends, matched probes, partitioned messages, and the waits for some requests.
import assert from 'node:assert/strict';
import {
  ANY_SOURCE,
  PROC_NULL,
  indexed,
  testAll,
  testAny,
  testSome,
  waitAll,
  waitSome,
} from 'tsmpi';
import { NOTHING, assertBytes, pattern, range } from '../harness/data.js';

const LONG = 400_000;
const ring = ({ rank, size }) => [(rank + size - 1) % size, (rank + 1) % size];

export const cases = {
  'a buffered send returns before its receive is posted, and keeps its order'(comm) {
    const [previous, next] = ring(comm);
    const data = pattern(LONG, 1);
    comm.send(data, next, { mode: 'buffered' });
    data.set(pattern(LONG, 2));
    assert.equal(comm.isend(data, next, { mode: 'buffered' }).test(), true);
    data.fill(0);
    comm.objects.send('x'.repeat(LONG), next, { mode: 'buffered' });
    const last = comm.isend(pattern(3, 3), next);
    comm.barrier();
    for (const [seed, length] of [
      [1, LONG],
      [2, LONG],
      [3, 3],
    ])
      assertBytes(data.subarray(0, comm.recv(data, previous).count), pattern(length, seed));
    assert.equal(comm.objects.recv(previous).value.length, LONG);
    last.wait();
  },

  'a ready send reaches a posted receive'(comm) {
    const [previous, next] = ring(comm);
    const into = new Uint8Array(LONG);
    const request = comm.irecv(into, previous);
    comm.barrier();
    comm.send(pattern(LONG, comm.rank), next, { mode: 'ready' });
    request.wait();
    assertBytes(into, pattern(LONG, previous));
  },

  async 'isendrecv may replace its data, and can be awaited'(comm) {
    const [previous, next] = ring(comm);
    const data = pattern(LONG, comm.rank);
    const status = await comm.isendrecv(data, next, data, previous, { sendTag: 5 });
    assert.deepEqual(status, { source: previous, tag: 5, count: LONG });
    assertBytes(data, pattern(LONG, previous));
  },

  async 'a matched message is hidden from other calls, and may be received in any order'(comm) {
    const [previous, next] = ring(comm);
    assert.equal(comm.improbe(ANY_SOURCE), undefined);
    comm.barrier();
    const lengths = [LONG, 0, 10, LONG];
    const sends = lengths.map((length, seed) =>
      comm.isend(pattern(length, seed), next, { tag: 7 }),
    );
    const messages = range(3).map(() => comm.mprobe(ANY_SOURCE));
    assert.deepEqual(
      messages.map((message) => ({ ...message })),
      lengths.slice(0, 3).map((bytes) => ({ source: previous, tag: 7, bytes })),
    );
    const into = new Uint8Array(LONG);
    comm.recv(into, previous, { tag: 7 });
    assertBytes(into, pattern(LONG, 3));
    assert.equal(comm.iprobe(ANY_SOURCE), undefined);
    assert.throws(() => messages[0].recv(into.subarray(1)), { code: 'ERR_MPI_TRUNCATE' });
    for (const seed of [2, 1, 0]) {
      const status = seed === 1 ? messages[seed].recv(into) : await messages[seed].irecv(into);
      assert.deepEqual(status, { source: previous, tag: 7, count: lengths[seed] });
      assertBytes(into.subarray(0, status.count), pattern(lengths[seed], seed));
    }
    assert.throws(() => messages[0].recv(into), { code: 'ERR_MPI_REQUEST' });
    waitAll(sends);
    assert.deepEqual(comm.mprobe(PROC_NULL).recv(into), { source: PROC_NULL, tag: -1, count: 0 });
  },

  'waitSome and the tests return each request once'(comm) {
    const [previous, next] = ring(comm);
    const requests = range(4).map((tag) => comm.irecv(new Uint8Array(1), previous, { tag }));
    assert.deepEqual(
      [testSome(requests), testAny(requests), testAll(requests)],
      [[], undefined, undefined],
    );
    comm.barrier();
    for (const tag of [3, 1]) comm.send(NOTHING, next, { tag });
    const indices = [];
    while (indices.length < 2)
      indices.push(
        ...waitSome(requests).map(({ index, result }) => (assert.equal(result.tag, index), index)),
      );
    assert.deepEqual(
      [indices.sort(), testSome(requests), testAll(requests)],
      [[1, 3], [], undefined],
    );
    comm.barrier();
    for (const tag of [0, 2]) comm.send(NOTHING, next, { tag });
    while (!testAll(requests));
    assert.deepEqual(
      [testAny(requests).index, testSome(requests)[0].index, waitSome(requests)],
      [0, 2, []],
    );
  },

  'a failed request in waitSome loses no other result'(comm) {
    const requests = range(3).map((tag) => comm.irecv(new Uint8Array(1), comm.rank, { tag }));
    for (const tag of range(3)) comm.send(new Uint8Array(tag === 1 ? 2 : 1), comm.rank, { tag });
    requests[2].wait();
    assert.deepEqual(
      waitSome(requests).map(({ index }) => index),
      [0, 2],
    );
    assert.throws(() => waitSome(requests), { code: 'ERR_MPI_TRUNCATE' });
    assert.deepEqual(waitSome(requests), []);
  },

  'partitions arrive as they become ready, and the two ends may cut differently'(comm) {
    const [previous, next] = ring(comm);
    for (const length of [24, 240_000]) {
      const [data, into] = [new Int32Array(length), new Int32Array(length)];
      const out = comm.psendInit(data, next, { partitions: 8, tag: 3 });
      const got = comm.precvInit(into, previous, { partitions: 3, tag: 3 });
      for (const round of range(3)) {
        got.start();
        out.start();
        data.fill(100 * round + comm.rank + 1);
        out.ready([7, 5]);
        out.ready(6);
        while (!got.arrived(2));
        assert.ok(
          into.subarray((2 * length) / 3).every((value) => value === 100 * round + previous + 1),
        );
        assert.deepEqual(
          [got.arrived(0), got.arrived(1), got.test(), out.test()],
          [false, false, false, false],
        );
        comm.barrier();
        out.ready(range(5));
        assert.deepEqual(waitAll([out, got])[1], { source: previous, tag: 3, count: length });
        assert.ok(into.every((value) => value === 100 * round + previous + 1));
      }
      out.free();
      got.free();
    }
  },

  async 'partitioned messages match in the order of their making, and no ordinary one'(comm) {
    const [previous, next] = ring(comm);
    const into = [new Int32Array(4), new Int32Array(4)];
    const receives = [into[0], indexed(into[1], [3, 2, 1, 0])].map((target) =>
      comm.precvInit(target, previous, { partitions: 1 }),
    );
    const started = receives.map((request) => request.start());
    comm.barrier();
    const sends = [
      indexed(Int32Array.of(1, 0, 2, 3, 4), [0, 2, 3, 4]),
      Int32Array.of(5, 6, 7, 8),
    ].map((data) => comm.psendInit(data, next, { partitions: 2 }));
    for (const send of sends.toReversed()) {
      started.push(send.start());
      send.ready([1, 0]);
    }
    await Promise.all(started);
    assert.deepEqual(
      into.map((array) => [...array]),
      [
        [1, 2, 3, 4],
        [8, 7, 6, 5],
      ],
    );
    assert.equal(comm.iprobe(ANY_SOURCE), undefined);
  },

  'mistakes in a partitioned message are refused, and hang nobody'(comm) {
    const [previous, next] = ring(comm);
    const data = new Uint8Array(LONG);
    assert.throws(() => comm.psendInit(data, next, { partitions: 7 }), /do not divide into 7/);
    assert.throws(() => comm.psendInit(data, next), /partitions must be/);
    assert.throws(() => comm.precvInit(data, ANY_SOURCE, { partitions: 1 }), /no wildcard/);
    const out = comm.psendInit(data, next, { partitions: 2 });
    assert.throws(() => out.ready(0), /has not been started/);
    const got = comm.precvInit(new Uint8Array(10), previous, { partitions: 2 });
    out.start();
    got.start();
    assert.throws(() => out.ready(2), /from 0 to 1, not 2/);
    out.ready(0);
    assert.throws(() => out.ready(0), /ready already/);
    out.ready(1);
    assert.throws(() => got.wait(), { code: 'ERR_MPI_TRUNCATE' });
    out.wait();

    const nowhere = comm.psendInit(data, PROC_NULL, { partitions: 1 });
    nowhere.start();
    nowhere.ready(0);
    nowhere.wait();
    assert.equal(
      comm.precvInit(data, PROC_NULL, { partitions: 1 }).start().wait().source,
      PROC_NULL,
    );
  },
};
