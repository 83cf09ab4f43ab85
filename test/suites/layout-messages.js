// Messages whose buffers are vectors and subarrays. Rank 0 sends and the last rank receives.
import assert from 'node:assert/strict';
import { ANY_SOURCE, PROC_NULL, subarray, vector, waitAll } from 'tsmpi';
import { computeUntil, withFlag } from '../harness/away.js';
import { NOTHING, assertBytes, pattern, range, seeded } from '../harness/data.js';
import { Skipped } from '../harness/skip.js';

const TYPES = [Uint8Array, Int16Array, Float32Array, Float64Array];
const UNTOUCHED = 0xa5;
const GO = { tag: 9 };

function bytesOf({ buffer, byteOffset, byteLength }) {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** Each makes a payload of at least `length` elements, and says where its element `at` lies. */
const SHAPES = {
  contiguous(allocate, length) {
    const array = allocate(length);
    return { array, payload: array, placeOf: (at) => at };
  },

  vector(allocate, length, draw) {
    const blockLength = [1, 1, 2, 7, 300, 20_000][draw(6)];
    const [stride, offset] = [blockLength + 1 + draw(3), draw(5)];
    const count = Math.ceil(length / blockLength);
    const array = allocate(offset + count * stride);
    return {
      array,
      payload: vector(array, { count, blockLength, stride, offset }),
      placeOf: (at) => offset + Math.floor(at / blockLength) * stride + (at % blockLength),
    };
  },

  subarray(allocate, length, draw) {
    const inner = range(1 + draw(4)).map(() => 1 + draw(6));
    const size = [Math.ceil(length / inner.reduce((all, cells) => all * cells)), ...inner];
    const start = size.map(() => draw(2));
    const end = size.map((cells, axis) => start[axis] + cells);
    const shape = end.map((index) => index + 1 - draw(2));
    const array = allocate(shape.reduce((all, cells) => all * cells));
    const placeOf = (at) => {
      let place = 0;
      for (let axis = size.length - 1, stride = 1; axis >= 0; stride *= shape[axis--]) {
        place += (start[axis] + (at % size[axis])) * stride;
        at = Math.floor(at / size[axis]);
      }
      return place;
    };
    return { array, payload: subarray(array, { shape, start, end }), placeOf };
  },
};

/** A payload whose array is all `UNTOUCHED`. `holding(message)` gives that array with a message in it. */
function make(shape, Type, minBytes, draw, allocate = (length) => new Type(length)) {
  const size = Type.BYTES_PER_ELEMENT;
  const { array, payload, placeOf } = SHAPES[shape](allocate, Math.ceil(minBytes / size), draw);
  const memory = bytesOf(array).fill(UNTOUCHED);
  const holding = (message) => {
    const bytes = new Uint8Array(memory.length).fill(UNTOUCHED);
    for (let at = 0; at < message.length; at += size) {
      const place = placeOf(at / size) * size;
      for (let byte = 0; byte < size; byte++) bytes[place + byte] = message[at + byte];
    }
    return bytes;
  };
  return { payload, memory, holding, bytes: payload.length * size };
}

/** Both ends of one message. Every rank draws the same. The receive may have room to spare. */
function ends(draw, [from, to], minBytes, mpi) {
  const Sent = TYPES[draw(TYPES.length)];
  const inHeap = (Type) => (mpi && draw(4) === 0 ? (length) => mpi.alloc(Type, length) : undefined);
  const source = make(from, Sent, minBytes, draw, inHeap(Sent));
  const fitting = TYPES.filter((Type) => source.bytes % Type.BYTES_PER_ELEMENT === 0);
  const Received = fitting[draw(fitting.length)];
  const target = make(to, Received, source.bytes + draw(2) * draw(999), draw, inHeap(Received));
  const message = pattern(source.bytes, draw(200));
  source.memory.set(source.holding(message));
  const what = `${source.bytes} bytes from a ${from} to a ${to}`;
  return {
    data: source.payload,
    into: target.payload,
    check({ count }) {
      assert.equal(count * Received.BYTES_PER_ELEMENT, message.length, what);
      assertBytes(target.memory, target.holding(message), what);
    },
  };
}

const PAIRS = Object.keys(SHAPES)
  .flatMap((from) => Object.keys(SHAPES).map((to) => [from, to]))
  .slice(1);

/** Sends one message, whose receive is posted before it or after it has arrived. */
function transfer(comm, { data, into, check }, receiverFirst) {
  const last = comm.size - 1;
  const receives = comm.rank === last;
  const posted = receives && receiverFirst ? comm.irecv(into, 0, { tag: 0 }) : undefined;
  if (receives) comm.send(NOTHING, 0, GO);
  if (comm.rank === 0) comm.recv(NOTHING, last, GO);
  if (comm.rank === 0 && receiverFirst) comm.send(data, last);
  const sent = comm.rank === 0 && !receiverFirst ? comm.isend(data, last) : undefined;
  if (receives && !posted) comm.probe(0);
  if (receives) check(posted?.wait() ?? comm.recv(into, ANY_SOURCE));
  sent?.wait();
}

function column(length, fill = 0) {
  return vector(new Float64Array(2 * length).fill(fill), { count: length, stride: 2 });
}

export const cases = {
  'any layout, type and length goes into any other'(comm, mpi) {
    const draw = seeded(1);
    for (const pair of PAIRS)
      for (const scale of [1, 20, 500, 5000, 40_000, 100_000, 600_000])
        transfer(comm, ends(draw, pair, draw(scale), mpi), draw(2) === 0);
  },

  'whichever protocol is asked for, a long message arrives, and that counts as no fallback'(
    comm,
    mpi,
  ) {
    const draw = seeded(2);
    const { protocols, fallbacks } = mpi.stats();
    for (const name of Object.keys(protocols).filter((other) => other !== 'eager')) {
      comm.setProtocols(name);
      for (const receiverFirst of [true, false])
        for (const pair of [
          ['contiguous', 'vector'],
          ['subarray', 'contiguous'],
          ['vector', 'subarray'],
        ])
          transfer(comm, ends(draw, pair, 150_000, mpi), receiverFirst);
    }
    assert.equal(mpi.stats().fallbacks, fallbacks);
  },

  'many pending messages keep their order'(comm) {
    const draw = seeded(3);
    const all = range(60).map((at) => ends(draw, PAIRS[at % PAIRS.length], draw(90_000)));
    const last = comm.size - 1;
    const sends = comm.rank === 0 ? all.map(({ data }) => comm.isend(data, last)) : [];
    if (comm.rank === last)
      waitAll(all.map(({ into }) => comm.irecv(into, 0))).forEach((status, at) =>
        all[at].check(status),
      );
    waitAll(sends);
  },

  'a message that is too long writes nothing, and the next one arrives'(comm) {
    for (const length of [5, 50_000]) {
      for (const data of [column(length + 1, 1), new Float64Array(length + 1).fill(1)]) {
        const sends = [data, column(length, 2)].map((each) =>
          comm.isend(each, (comm.rank + 1) % comm.size),
        );
        const into = column(length);
        assert.throws(() => comm.recv(into, ANY_SOURCE), {
          code: 'ERR_MPI_TRUNCATE',
          message: new RegExp(`has ${8 * length + 8} bytes, but the buffer holds ${8 * length}\\.`),
        });
        assert.ok(into.array.every((value) => value === 0));
        assert.equal(comm.irecv(into, ANY_SOURCE).wait().count, length);
        assert.ok(into.array.every((value, at) => value === (at % 2 === 0 ? 2 : 0)));
        waitAll(sends);
        comm.barrier();
      }
    }
  },

  'the message is in place before its receive is waited for, with no copy of it in JavaScript'(
    comm,
  ) {
    const length = 1 << 20;
    const [data, into] = [column(length, 7), column(length)];
    const before = process.memoryUsage().arrayBuffers;
    const receive = comm.irecv(into, ANY_SOURCE, { tag: 0 });
    const send = comm.isend(data, (comm.rank + 1) % comm.size);
    assert.ok(process.memoryUsage().arrayBuffers - before < length);
    const hasArrived = () => {
      comm.iprobe(ANY_SOURCE);
      return into.array.at(-2) === 7;
    };
    assert.ok(computeUntil(hasArrived));
    waitAll([send, receive]);
  },

  'a progress engine packs and unpacks while the rank computes'(comm, mpi) {
    if (mpi.stats().progress.engine === 'none' || comm.size < 2)
      throw new Skipped('it needs a progress engine and a peer');
    const draw = seeded(4);
    const last = comm.size - 1;
    for (const away of [0, last]) {
      for (const pair of PAIRS.slice(0, 4)) {
        const { data, into, check } = ends(draw, pair, 700_000);
        const start = () => (comm.rank === 0 ? comm.isend(data, last) : comm.irecv(into, 0));
        comm.alltoall(new Uint8Array(comm.size));
        withFlag(comm, (flag) => {
          if (comm.rank !== 0 && comm.rank !== last) return;
          const request = start();
          if (comm.rank === away) flag.stayAway();
          const status = request.wait();
          flag.raise();
          if (comm.rank === last) check(status);
        });
      }
    }
  },

  'sendrecv takes two parts of one array, whether or not they overlap'(comm) {
    const next = (comm.rank + 1) % comm.size;
    const previous = (comm.rank + comm.size - 1) % comm.size;
    const rows = 40_000;
    // The last target is the source's own column, one row further down.
    for (const [offset, copies] of [
      [1, false],
      [3, true],
    ]) {
      const matrix = Float64Array.from({ length: 3 * rows + 3 }, (_, at) => comm.rank + at);
      const expected = matrix.slice();
      for (const row of range(rows)) expected[offset + 3 * row] = previous + 3 * row;
      const [data, into] = [0, offset].map((first) =>
        vector(matrix, { count: rows, stride: 3, offset: first }),
      );
      const before = process.memoryUsage().arrayBuffers;
      comm.sendrecv(data, next, into, previous);
      assert.ok(copies || process.memoryUsage().arrayBuffers - before < rows);
      assertBytes(bytesOf(matrix), bytesOf(expected));
    }
  },

  'a layout can go to its own rank, to no rank, or be cancelled'(comm) {
    const into = column(100_000);
    const cancelled = comm.irecv(into, comm.rank);
    assert.ok(cancelled.cancel());
    assert.equal(cancelled.wait().cancelled, true);
    comm.send(into, PROC_NULL);
    comm.isend(into, PROC_NULL).wait();
    assert.equal(comm.recv(into, PROC_NULL).count, 0);
    comm.send(column(100_000, 3), comm.rank);
    assert.equal(comm.recv(into, comm.rank).count, 100_000);
    assert.ok(into.array.every((value, at) => value === (at % 2 === 0 ? 3 : 0)));
  },

  'an array that is in use, freed or shrunk is refused'(comm, mpi) {
    const array = mpi.alloc(Int32Array, 8);
    const evens = vector(array, { count: 4, stride: 2 });
    const pending = comm.irecv(evens, comm.rank);
    assert.throws(() => mpi.free(array), /pending/);
    pending.cancel();
    mpi.free(array);
    assert.throws(() => comm.send(evens, comm.rank), /has been freed/);

    const memory = new ArrayBuffer(32, { maxByteLength: 32 });
    const shrunk = vector(new Int32Array(memory), { count: 4, stride: 2 });
    memory.resize(16);
    for (const use of [() => comm.send(shrunk, 0), () => comm.recv(shrunk, 0), () => shrunk.pack()])
      assert.throws(use, { code: 'ERR_MPI_BUFFER', message: /has shrunk/ });
  },
};
