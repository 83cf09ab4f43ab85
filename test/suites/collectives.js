import assert from 'node:assert/strict';
import { waitAll } from 'tsmpi';
import { block, compose, join } from '../harness/calls.js';
import { range } from '../harness/data.js';

const LENGTHS = [0, 1, 7, 20_001];

function sum(ranks, length) {
  return ranks
    .map((rank) => block(rank, length))
    .reduce((total, part) => total.map((value, at) => value + part[at]));
}

/** Calls `check` with a function that runs a collective: once blocking, and once not. */
function inBothForms(comm, check) {
  check((name, ...args) => comm[name](...args));
  check((name, ...args) => comm[`i${name}`](...args).wait());
}

function forEveryShape(comm, check) {
  inBothForms(comm, (call) => {
    for (const length of LENGTHS) {
      for (const root of length === 7 ? range(comm.size) : [comm.size - 1])
        check(call, length, root, range(comm.size));
    }
  });
}

export const cases = {
  'a repeated short call follows its arguments, and is still checked'(comm, mpi) {
    const { rank, size } = comm;
    const own = comm.dup();
    const triangle = (size * (size - 1)) / 2;
    for (const round of range(4)) {
      for (const Type of [Float64Array, Int32Array, Float32Array]) {
        const [data, into] = [Type.of(rank + round, 1), new Type(2)];
        assert.deepEqual(
          own.allreduce(data, 'sum', { into }),
          Type.of(triangle + size * round, size),
        );
        assert.deepEqual(own.allreduce(data, 'max', { into }), Type.of(size - 1 + round, 1));
        assert.deepEqual(own.allreduce(data, 'min', { into: data }), Type.of(round, 1));
        assert.deepEqual(own.bcast(Type.of(rank), round % size), Type.of(round % size));
      }
      assert.equal(own.allreduce(rank + round, 'sum'), triangle + size * round);
      assert.equal(own.reduce(round, 'max', 0), rank === 0 ? round : undefined);
      // So many shapes push the plans of those calls out.
      for (const length of range(round === 2 ? 300 : 0))
        own.allreduce(new Int8Array(length), 'bor');
    }
    const [whole, freed] = [new Float32Array(3), mpi.alloc(Float32Array, 2)];
    const sum = (data, options) => () => own.allreduce(data, 'sum', options);
    sum(freed, { into: whole.subarray(1) })();
    mpi.free(freed);
    assert.throws(sum(freed, { into: whole.subarray(1) }), /has been freed/);
    assert.throws(sum(whole.subarray(0, 2), { into: whole.subarray(1) }), /overlap/);
    assert.throws(sum(new Float32Array(2), { into: new Int32Array(2) }), { code: 'ERR_MPI_TYPE' });
    assert.throws(
      sum(new Float32Array(2), { into: new Float32Array(2), tag: 1 }),
      /no option "tag"/,
    );
    own.barrier();
    own.free();
    assert.throws(() => own.barrier(), { code: 'ERR_MPI_COMM' });
  },

  'a barrier lets no rank out before the last is in'(comm) {
    const last = comm.size - 1;
    if (comm.rank === last) {
      for (const rank of range(last)) comm.recv(new Uint8Array(0), rank);
      return comm.ibarrier().wait();
    }
    const request = comm.ibarrier();
    assert.equal(
      range(50).some(() => request.test()),
      false,
    );
    comm.send(new Uint8Array(0), last);
    request.wait();
  },

  'bcast fills every array from any root'(comm) {
    forEveryShape(comm, (call, length, root) => {
      const data = block(comm.rank, length);
      assert.equal(call('bcast', data, root), data);
      assert.deepEqual(data, block(root, length));
    });
  },

  'reductions and scans sum the right ranks'(comm) {
    const { rank } = comm;
    forEveryShape(comm, (call, length, root, all) => {
      const data = block(rank, length);
      assert.deepEqual(call('allreduce', data, 'sum'), sum(all, length));
      assert.deepEqual(
        call('reduce', data, 'sum', root),
        rank === root ? sum(all, length) : undefined,
      );
      assert.deepEqual(call('scan', data, 'sum'), sum(range(rank + 1), length));
      assert.deepEqual(
        call('exscan', data, 'sum'),
        rank > 0 ? sum(range(rank), length) : undefined,
      );
      const own = sum(all, length * comm.size).slice(rank * length, (rank + 1) * length);
      assert.deepEqual(call('reduceScatter', block(rank, length * comm.size), 'sum'), own);
      assert.deepEqual(data, block(rank, length));
    });
  },

  'gather, scatter and alltoall put each block in its place'(comm) {
    const { rank } = comm;
    forEveryShape(comm, (call, length, root, all) => {
      const whole = join(all.map((other) => block(other, length)));
      assert.deepEqual(call('allgather', block(rank, length)), whole);
      assert.deepEqual(
        call('gather', block(rank, length), root),
        rank === root ? whole : undefined,
      );
      const options = rank === root ? undefined : { into: new Int32Array(length) };
      assert.deepEqual(
        call('scatter', rank === root ? whole : undefined, root, options),
        block(rank, length),
      );
      const outgoing = join(all.map((other) => block(100 * rank + other, length)));
      assert.deepEqual(
        call('alltoall', outgoing),
        join(all.map((other) => block(100 * other + rank, length))),
      );
    });
  },

  'counts may be uneven and zero'(comm) {
    const { rank } = comm;
    forEveryShape(comm, (call, length, root, all) => {
      const counts = all.map((other) => ((other + 1) % 3) * length);
      const [own, whole] = [
        block(rank, counts[rank]),
        join(all.map((other) => block(other, counts[other]))),
      ];
      assert.deepEqual(call('allgather', own, { counts }), whole);
      assert.deepEqual(
        call('gather', own, root, { counts: Int32Array.from(counts) }),
        rank === root ? whole : undefined,
      );
      assert.deepEqual(
        call('scatter', rank === root ? whole : undefined, root, {
          counts,
          into: own.map(() => -1),
        }),
        own,
      );
      assert.deepEqual(
        call('reduceScatter', whole, 'sum', { counts }),
        own.map((value) => value * comm.size),
      );

      const part = (from, to) => block(100 * from + to, ((from + 2 * to) % 4) * length);
      const [outgoing, incoming] = [
        all.map((other) => part(rank, other)),
        all.map((other) => part(other, rank)),
      ];
      const [sendCounts, recvCounts] = [outgoing, incoming].map((parts) =>
        parts.map((each) => each.length),
      );
      assert.deepEqual(
        call('alltoall', join(outgoing), { sendCounts, recvCounts }),
        join(incoming),
      );
    });
  },

  'every collective works in place'(comm) {
    const { rank, size } = comm;
    forEveryShape(comm, (call, length, root, all) => {
      const inPlace = (name, ...args) => {
        const data = block(rank, length);
        return call(name, data, ...args, { into: data.subarray() });
      };
      assert.deepEqual(inPlace('allreduce', 'sum'), sum(all, length));
      assert.deepEqual(
        inPlace('reduce', 'sum', root),
        rank === root ? sum(all, length) : undefined,
      );
      assert.deepEqual(inPlace('scan', 'sum'), sum(range(rank + 1), length));
      assert.deepEqual(inPlace('exscan', 'sum'), rank > 0 ? sum(range(rank), length) : undefined);

      const own = (array) => array.subarray(rank * length, (rank + 1) * length);
      const whole = join(all.map((other) => block(other, length)));
      let room = join(all.map((other) => block(other === rank ? rank : -1, length)));
      assert.deepEqual(
        call('gather', own(room), root, { into: room }),
        rank === root ? whole : undefined,
      );
      assert.deepEqual(call('allgather', own(room), { into: room }), whole);
      assert.deepEqual(call('scatter', room, root, { into: own(room) }), own(whole));
      assert.deepEqual(
        call('reduceScatter', room, 'sum', { into: own(room) }),
        own(whole).map((value) => value * size),
      );
      room = join(all.map((other) => block(100 * rank + other, length)));
      assert.deepEqual(
        call('alltoall', room, { into: room }),
        join(all.map((other) => block(100 * other + rank, length))),
      );
    });
  },

  'an ordered operator is applied in rank order, on whole groups'(comm) {
    const { rank, size } = comm;
    const maps = (from, length) => block(from, length).map((value) => 2 * value + 3);
    const composed = (count, length) =>
      range(count)
        .map((from) => maps(from, length))
        .reduce((left, right) => (compose.combine(left, right), right));
    inBothForms(comm, (call) => {
      for (const length of [2 * size, 100_000 * size]) {
        const [data, total, root] = [maps(rank, length), composed(size, length), size - 1];
        assert.deepEqual(call('allreduce', data, compose), total);
        assert.deepEqual(call('reduce', data, compose, root), rank === root ? total : undefined);
        assert.deepEqual(call('scan', data, compose), composed(rank + 1, length));
        assert.deepEqual(
          call('exscan', data, compose),
          rank > 0 ? composed(rank, length) : undefined,
        );
        assert.deepEqual(
          call('reduceScatter', data, compose),
          total.slice((rank * length) / size, ((rank + 1) * length) / size),
        );
      }
    });
  },

  'a number gives a number, and a bigint a bigint'(comm) {
    const { rank, size } = comm;
    inBothForms(comm, (call) => {
      assert.equal(call('allreduce', rank + 0.5, 'sum'), (size * size) / 2);
      assert.equal(
        call('allreduce', 2n ** 60n + BigInt(rank), 'max'),
        2n ** 60n + BigInt(size - 1),
      );
      assert.equal(call('allreduce', 2 ** (40 + rank), 'bor'), 2 ** 40 * (2 ** size - 1));
      assert.equal(call('reduce', 2, 'prod', 0), rank === 0 ? 2 ** size : undefined);
      assert.equal(call('exscan', 1, 'sum'), rank > 0 ? rank : undefined);
    });
  },

  'every rank gets the same bits from a floating-point sum'(comm) {
    const total = comm.allreduce(
      new Float64Array(500).map((_, at) => Math.sin(at + comm.rank) * 10 ** (comm.rank * 3)),
      'sum',
    );
    assert.deepEqual(total, comm.bcast(total.slice(), 0));
  },

  async 'many collectives are in flight on several communicators'(comm) {
    const other = comm.dup();
    const requests = range(300).map((turn) =>
      (turn % 2 ? comm : other).iallreduce(block(comm.rank, turn), 'sum'),
    );
    const results = [
      ...waitAll(requests.slice(150).reverse()).reverse(),
      ...(await Promise.all(requests.slice(0, 150))),
    ];
    for (const result of results) assert.deepEqual(result, sum(range(comm.size), result.length));
    assert.equal(new Set(results.map(({ length }) => length)).size, 300);
  },

  'objects are broadcast, gathered and scattered'(comm) {
    const { rank, size, objects } = comm;
    const value = (from) => ({
      from,
      tags: new Set([BigInt(from)]),
      text: 'x'.repeat(30_000 * from),
    });
    const [root, all] = [size - 1, range(size).map(value)];
    assert.deepEqual(objects.bcast(rank === root ? value(9) : undefined, root), value(9));
    assert.deepEqual(objects.gather(value(rank), root), rank === root ? all : undefined);
    assert.deepEqual(objects.allgather(value(rank)), all);
    assert.deepEqual(objects.scatter(rank === root ? all : undefined, root), value(rank));
  },

  'split orders each color by key, and lets a rank opt out'(comm) {
    const { rank, size } = comm;
    const part = comm.split(rank === 1 ? undefined : rank % 2, -rank);
    if (rank === 1) assert.equal(part, undefined);
    else {
      const members = range(size)
        .filter((other) => other !== 1 && other % 2 === rank % 2)
        .reverse();
      assert.deepEqual([part.rank, part.size], [members.indexOf(rank), members.length]);
      assert.deepEqual([...part.dup().allgather(Int32Array.of(rank))], members);
      const [into, behind] = [new Int32Array(1), (part.rank + part.size - 1) % part.size];
      assert.equal(
        part.sendrecv(Int32Array.of(rank), (part.rank + 1) % part.size, into, behind).source,
        behind,
      );
      assert.equal(into[0], members[behind]);
    }
    // The ranks have now made different numbers of communicators.
    assert.equal(comm.dup().allreduce(1, 'sum'), size);
  },
};
