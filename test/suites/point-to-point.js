import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { ANY_SOURCE, ANY_TAG, PROC_NULL, startAll, waitAll, waitAny } from 'tsmpi';
import { NOTHING, assertBytes, between, pattern, range } from '../harness/data.js';

const LONG = 300_001;
const SIZES = [
  0,
  1,
  24,
  25,
  88,
  89,
  511,
  512,
  4097,
  32_767,
  32_768,
  32_769,
  65_536,
  65_537,
  LONG,
  2_500_003,
];

function ring({ rank, size }) {
  return { next: (rank + 1) % size, previous: (rank + size - 1) % size };
}

export const cases = {
  'every size arrives whole, and nothing past it changes'(comm) {
    for (const bytes of SIZES) {
      between(
        comm,
        (peer) => comm.send(pattern(bytes, bytes), peer, { tag: 3 }),
        (peer) => {
          const room = new Uint8Array(bytes + 10).fill(0xee);
          assert.deepEqual(comm.recv(room.subarray(1), peer), {
            source: peer,
            tag: 3,
            count: bytes,
          });
          assertBytes(room.subarray(1, 1 + bytes), pattern(bytes, bytes));
          assert.deepEqual([room[0], ...room.subarray(1 + bytes)], Array(10).fill(0xee));
        },
      );
    }
  },

  'a message arrives from and into every kind of memory'(comm, mpi) {
    const kinds = [
      () => new Uint8Array(LONG),
      () => mpi.alloc(Uint8Array, LONG + 7).subarray(7),
      () => new Uint8Array(new SharedArrayBuffer(LONG)),
    ];
    const { next, previous } = ring(comm);
    for (const [data, into] of kinds.flatMap((from) => kinds.map((to) => [from(), to()]))) {
      data.set(pattern(LONG, comm.rank));
      comm.sendrecv(data, next, into, previous);
      assertBytes(into, pattern(LONG, previous));
    }
  },

  'a count is in elements of the receiving array'(comm) {
    between(
      comm,
      (peer) => comm.send(Float64Array.of(1.5, -0, NaN), peer),
      (peer) => {
        const into = new Float64Array(4);
        assert.equal(comm.recv(into, peer).count, 3);
        assert.deepEqual(into, Float64Array.of(1.5, -0, NaN, 0));
      },
    );
  },

  'tags pick messages out of order'(comm) {
    between(
      comm,
      (peer) =>
        waitAll(range(6).map((tag) => comm.isend(pattern(tag % 2 ? LONG : 9, tag), peer, { tag }))),
      (peer) => {
        for (const tag of range(6).reverse()) {
          const into = new Uint8Array(tag % 2 ? LONG : 9);
          comm.recv(into, peer, { tag });
          assertBytes(into, pattern(into.length, tag));
        }
      },
    );
  },

  'a wildcard receive names the sender and the tag'(comm) {
    if (comm.rank > 0) return comm.send(Int32Array.of(comm.rank), 0, { tag: 100 + comm.rank });
    const sources = range(comm.size - 1).map(() => {
      const into = new Int32Array(1);
      const { source, tag } = comm.recv(into, ANY_SOURCE, { tag: ANY_TAG });
      assert.deepEqual([source, tag], [into[0], 100 + into[0]]);
      return source;
    });
    assert.deepEqual(sources.sort(), range(comm.size).slice(1));
  },

  'a synchronous send completes only once it is matched'(comm) {
    between(
      comm,
      (peer) => {
        const request = comm.isend(Uint8Array.of(1), peer, { tag: 1, mode: 'sync' });
        comm.recv(NOTHING, peer, { tag: 2 });
        assert.equal(request.test(), false);
        comm.send(NOTHING, peer, { tag: 3 });
        request.wait();
      },
      (peer) => {
        comm.probe(peer, { tag: 1 });
        comm.send(NOTHING, peer, { tag: 2 });
        comm.recv(NOTHING, peer, { tag: 3 });
        assert.equal(comm.recv(new Uint8Array(1), peer, { tag: 1 }).count, 1);
      },
    );
  },

  'a rank sends to itself, blocking or not'(comm) {
    for (const bytes of [0, 100, LONG]) {
      const [first, second] = [new Uint8Array(bytes), new Uint8Array(bytes)];
      comm.send(pattern(bytes, 1), comm.rank);
      const request = comm.isend(pattern(bytes, 2), comm.rank, { mode: 'sync' });
      comm.recv(first, comm.rank);
      comm.recv(second, ANY_SOURCE);
      request.wait();
      assertBytes(first, pattern(bytes, 1));
      assertBytes(second, pattern(bytes, 2));
    }
  },

  'sendrecv shifts a ring in place'(comm) {
    const { next, previous } = ring(comm);
    const data = pattern(LONG, comm.rank);
    const status = comm.sendrecv(data, next, data, previous, { sendTag: 4, recvTag: 4 });
    assert.deepEqual(status, { source: previous, tag: 4, count: LONG });
    assertBytes(data, pattern(LONG, previous));
  },

  'PROC_NULL completes at once and moves nothing'(comm) {
    const data = Uint8Array.of(7);
    const nowhere = { source: PROC_NULL, tag: ANY_TAG, count: 0 };
    comm.send(data, PROC_NULL);
    assert.deepEqual(comm.recv(data, PROC_NULL), nowhere);
    assert.deepEqual(waitAll([comm.isend(data, PROC_NULL), comm.irecv(data, PROC_NULL)]), [
      undefined,
      nowhere,
    ]);
    assert.deepEqual(comm.sendrecv(data, PROC_NULL, data, PROC_NULL), nowhere);
    assert.equal(comm.probe(PROC_NULL).bytes, 0);
    assert.equal(data[0], 7);
  },

  'sendrecv shifts along a line whose ends are PROC_NULL'(comm) {
    const { rank, size } = comm;
    const [source, dest] = [
      rank > 0 ? rank - 1 : PROC_NULL,
      rank < size - 1 ? rank + 1 : PROC_NULL,
    ];
    for (const length of [1, 100_000]) {
      const data = new Int32Array(length).fill(rank + 1);
      const status = comm.sendrecv(data, dest, data, source, { sendTag: 5 });
      assert.deepEqual(
        status,
        rank > 0 ? { source, tag: 5, count: length } : { source, tag: ANY_TAG, count: 0 },
      );
      assert.deepEqual([data[0], data.at(-1)], [rank || 1, rank || 1]);
    }
  },

  'a probe gives the size and leaves the message'(comm) {
    assert.equal(comm.iprobe(ANY_SOURCE, { tag: 77 }), undefined);
    between(
      comm,
      (peer) => comm.send(pattern(LONG, 5), peer, { tag: 8 }),
      (peer) => {
        const status = comm.probe(ANY_SOURCE);
        assert.deepEqual(status, { source: peer, tag: 8, bytes: LONG });
        assert.deepEqual(comm.iprobe(peer, { tag: 8 }), status);
        assert.equal(comm.recv(new Uint8Array(status.bytes), peer).count, LONG);
        assert.equal(comm.iprobe(peer), undefined);
      },
    );
  },

  'truncation throws, writes nothing past the buffer, and spares later messages'(comm) {
    for (const bytes of [800, LONG]) {
      between(
        comm,
        (peer) => [bytes, 1].forEach((length) => comm.send(pattern(length, 1), peer, { tag: 7 })),
        (peer) => {
          const room = new Uint8Array(bytes).fill(0xee);
          assert.throws(() => comm.recv(room.subarray(0, 400), peer), {
            code: 'ERR_MPI_TRUNCATE',
            message: new RegExp(
              `^recv on rank \\d+: .*rank 0 \\(tag 7\\) has ${bytes} bytes.* holds 400`,
            ),
          });
          assert.ok(room.subarray(400).every((byte) => byte === 0xee));
          assert.equal(comm.recv(room, peer).count, 1);
        },
      );
    }
  },

  'part of an element is an error'(comm) {
    between(
      comm,
      (peer) => comm.send(new Uint8Array(12), peer),
      (peer) => assert.throws(() => comm.recv(new Float64Array(2), peer), { code: 'ERR_MPI_TYPE' }),
    );
  },

  'a cancelled receive leaves its message to the next'(comm) {
    const { next, previous } = ring(comm);
    const [untouched, into] = [new Uint8Array(LONG), new Uint8Array(LONG)];
    const cancelled = comm.irecv(untouched, previous);
    assert.equal(cancelled.cancel(), true);
    assert.equal(cancelled.wait().cancelled, true);
    comm.barrier();
    const [receive, send] = [comm.irecv(into, previous), comm.isend(pattern(LONG, 1), next)];
    assert.equal(send.cancel(), false);
    waitAll([receive, send]);
    assert.equal(receive.cancel(), false);
    assertBytes(into, pattern(LONG, 1));
    assertBytes(untouched, new Uint8Array(LONG));
  },

  'persistent requests carry what their buffers hold at each start'(comm) {
    const { next, previous } = ring(comm);
    const [data, into] = [new Int32Array(20_000), new Int32Array(20_000)];
    const requests = [comm.recvInit(into, previous), comm.sendInit(data, next)];
    assert.equal(requests[0].then, undefined);
    for (const round of range(4)) {
      data.fill(10 * round + comm.rank);
      startAll(requests);
      assert.equal(waitAll(requests)[0].count, into.length);
      assert.equal(into.at(-1), 10 * round + previous);
    }
    requests[0].free();
    assert.throws(() => requests[0].start(), { code: 'ERR_MPI_REQUEST' });
  },

  'waitAny returns each request once'(comm) {
    const requests = range(3).map((tag) => comm.irecv(new Uint8Array(1), comm.rank, { tag }));
    for (const tag of [2, 0, 1]) {
      comm.send(Uint8Array.of(1), comm.rank, { tag });
      assert.deepEqual(waitAny(requests), {
        index: tag,
        result: { source: comm.rank, tag, count: 1 },
      });
    }
    assert.equal(waitAny(requests), undefined);
  },

  'waitAll takes thousands of requests, and one twice'(comm) {
    const { next, previous } = ring(comm);
    const into = new Int32Array(3000);
    const receives = range(3000).map((at) => comm.irecv(into.subarray(at, at + 1), previous));
    const sends = range(3000).map((at) => comm.isend(Int32Array.of(at), next));
    waitAll([...receives, ...sends, receives[2999]]);
    assert.deepEqual([...into], range(3000));
  },

  'test alone completes a long transfer'(comm) {
    const { next, previous } = ring(comm);
    const into = new Uint8Array(LONG);
    const requests = [comm.irecv(into, previous), comm.isend(pattern(LONG, 2), next)];
    while (!requests.every((request) => request.test()));
    assertBytes(into, pattern(LONG, 2));
  },

  async 'await leaves the event loop free'(comm) {
    await between(
      comm,
      async (peer) => {
        const into = new Uint8Array(LONG);
        // The peer sends only after this timer has run.
        const timer = delay(20).then(() => comm.send(NOTHING, peer));
        const [status] = await Promise.all([comm.irecv(into, peer), timer]);
        assert.equal(status.count, LONG);
        assertBytes(into, pattern(LONG, 3));
      },
      async (peer) => {
        await comm.irecv(NOTHING, peer);
        await comm.isend(pattern(LONG, 3), peer);
      },
    );
  },

  async 'a failed request rejects, and throws at every wait'(comm) {
    const request = comm.irecv(new Uint8Array(1), comm.rank);
    comm.send(new Uint8Array(2), comm.rank);
    await assert.rejects(async () => request, { code: 'ERR_MPI_TRUNCATE' });
    assert.throws(() => request.wait(), { code: 'ERR_MPI_TRUNCATE' });
  },

  'objects and buffers never match each other'(comm) {
    const { next, previous } = ring(comm);
    const into = new Uint8Array(1000);
    const requests = [
      comm.irecv(into, ANY_SOURCE),
      comm.objects.isend('text', next),
      comm.isend(Uint8Array.of(9), next),
    ];
    assert.equal(requests[0].wait().count, 1);
    assert.ok(comm.objects.probe(previous).bytes > 0);
    assert.equal(comm.iprobe(previous), undefined);
    assert.deepEqual(comm.objects.recv(ANY_SOURCE), { value: 'text', source: previous, tag: 0 });
    waitAll(requests);
  },

  'objects of any size arrive in order'(comm) {
    const values = [0, 5000, 3, 40_000, 1].map((count) =>
      range(count).map((id) => ({ id, name: `é${id}` })),
    );
    between(
      comm,
      (peer) => [...values, ...values].forEach((value) => comm.objects.send(value, peer)),
      (peer) => {
        for (const value of values) assert.deepEqual(comm.objects.recv(peer).value, value);
        const results = waitAll(values.map(() => comm.objects.irecv(peer)));
        assert.deepEqual(
          results.map(({ value }) => value),
          values,
        );
      },
    );
  },
};
