// Single values and offsets in collectives, sparse exchanges, and collectives on objects.
import assert from 'node:assert/strict';
import { indexed, registerClass } from 'tsmpi';
import { range, seeded } from '../harness/data.js';

class Point {
  constructor(x) {
    this.x = x;
  }
}
class Secret {
  #value;
  constructor(value) {
    this.#value = value;
  }
  get value() {
    return this.#value;
  }
}
registerClass(Point);
registerClass(Secret, {
  name: 'secret',
  encode: (secret) => secret.value,
  decode: (value) => new Secret(value),
});

export const cases = {
  async 'a single value gives one of its kind, or an array of them'(comm) {
    const { rank, size } = comm;
    const last = size - 1;
    assert.deepEqual(
      [
        comm.bcast(rank + 0.5, last),
        comm.bcast(BigInt(-rank), last),
        await comm.ibcast(rank === last, last),
      ],
      [last + 0.5, BigInt(-last), true],
    );
    assert.deepEqual(
      [
        comm.allreduce(rank > 0, 'land'),
        comm.allreduce(rank === last, 'lor'),
        comm.scan(true, 'lxor'),
      ],
      [false, true, rank % 2 === 0],
    );
    assert.deepEqual(comm.allgather(rank), Float64Array.from(range(size)));
    assert.deepEqual(
      await comm.iallgather(rank > 0),
      Uint8Array.from(range(size), (other) => other > 0),
    );
    assert.deepEqual(
      comm.gather(2n ** 62n, 0),
      rank === 0 ? new BigInt64Array(size).fill(2n ** 62n) : undefined,
    );
    assert.throws(() => comm.allreduce(true, 'sum'), { code: 'ERR_MPI_OP' });
    assert.throws(() => comm.bcast(2n ** 63n, 0), /does not fit/);
    assert.throws(() => comm.bcastInit(1, 0), /cannot change between starts/);
  },

  'offsets place the blocks, and the gaps are left alone'(comm) {
    const { rank, size } = comm;
    const counts = range(size).map((other) => other % 3);
    const offsets = range(size).map((other) => 3 * (size - 1 - other));
    const own = new Int32Array(counts[rank]).fill(rank);
    const expected = new Int32Array(3 * size + 1).fill(-1);
    counts.forEach((count, other) => expected.fill(other, offsets[other], offsets[other] + count));
    const empty = () => new Int32Array(expected.length).fill(-1);
    const into = empty();
    assert.equal(comm.allgather(own, { counts, offsets, into }), into);
    assert.deepEqual(into, expected);
    assert.deepEqual(
      comm.igather(own, 0, rank === 0 ? { counts, offsets, into: empty() } : undefined).wait(),
      rank === 0 ? expected : undefined,
    );
    const scattered =
      rank === 0
        ? comm.scatter(expected, 0, { counts, offsets })
        : comm.scatter(undefined, 0, { into: own.map(() => -1) });
    assert.deepEqual(scattered, own);

    const options = {
      into: empty(),
      sendCounts: counts.map(() => own.length),
      sendOffsets: counts.map(() => 0),
      recvCounts: counts,
      recvOffsets: offsets,
    };
    assert.deepEqual(comm.alltoallInit(own, options).start().wait(), expected);
  },

  'bad offsets on one rank throw there, and hang no other'(comm) {
    const { rank, size } = comm;
    for (const length of [2, 100_000]) {
      const counts = Array(size).fill(length);
      const good = range(size).map((other) => other * length);
      const [data, into] = [new Int32Array(size * length).fill(1), new Int32Array(size * length)];
      const own = data.subarray(0, length);
      const bad = good.with(-1, size > 1 ? 1 : -1);
      if (rank === 0)
        assert.throws(
          () => comm.gather(own, 0, { counts, offsets: bad, into }),
          /overlap in into|whole number/,
        );
      else comm.gather(own, 0);
      if (rank === 0)
        assert.throws(
          () => comm.allgather(own, { counts, offsets: good }),
          /with offsets, pass into/,
        );
      else comm.allgather(own, { counts });
      const outside = good.with(-1, data.length);
      const scatter = () =>
        comm.scatter(
          data,
          0,
          rank === 0 ? { counts, offsets: outside } : { into: into.subarray(0, length) },
        );
      assert.throws(scatter, rank === 0 ? /but data has/ : { code: 'ERR_MPI_COUNT' });
      const sendOffsets = rank === 0 ? outside : good;
      assert.throws(
        () => comm.alltoall(data, { sendCounts: counts, recvCounts: counts, sendOffsets }),
        rank === 0 ? /but data has/ : { name: 'MpiError' },
      );
      assert.ok(into.every((value) => value === 0));
      assert.equal(comm.allreduce(1, 'sum'), size);
    }
  },

  'sparse exchanges back to back do not mix, with few partners or many'(comm) {
    const { rank, size } = comm;
    const messagesOf = (source, round) => {
      const draw = seeded(1000 * round + source);
      const partners = range(round % 20 < 15 ? draw(2) : 2 * size).map(() => draw(size));
      return new Map(
        partners.map((dest) => [
          dest,
          new Float64Array(draw(30) ? draw(4) : 20_000).fill(round + source / 100),
        ]),
      );
    };
    for (const round of range(120)) {
      const expected = range(size)
        .map((source) => [source, messagesOf(source, round).get(rank)])
        .filter(([, data]) => data);
      assert.deepEqual([...comm.sparseAlltoall(Float64Array, messagesOf(rank, round))], expected);
    }
  },

  'with few partners, a sparse exchange sends far fewer messages than there are pairs'(comm, mpi) {
    const messages = new Map([
      [(comm.rank + 1) % comm.size, indexed(Int32Array.of(1, 2, 3), [2, 0])],
    ]);
    comm.sparseAlltoall(Int32Array, messages);
    const before = mpi.stats();
    assert.deepEqual(
      [...comm.sparseAlltoall(Int32Array, messages).values()],
      [Int32Array.of(3, 1)],
    );
    const after = mpi.stats();
    // A multicast counts once for each of its readers.
    const sent =
      after.messagesSent -
      before.messagesSent -
      (after.multicasts - before.multicasts) * (comm.size - 2);
    assert.ok(comm.size < 8 || sent <= 3 + Math.log2(comm.size), `${sent} messages`);
  },

  'migrate orders the rows by their source, and then as they were'(comm) {
    const { rank, size } = comm;
    const rowsOf = (source, round) => {
      const draw = seeded(100 * round + source);
      return range(round === 5 ? 30_000 : draw(3) * draw(50)).map((row) => ({
        id: 1e6 * source + row,
        dest: draw(round % 4 ? 10 : 1) ? source : draw(size),
      }));
    };
    const tableOf = (rows) => ({
      position: Float64Array.from(rows.flatMap(({ id }) => [id, id + 0.25, id + 0.5])),
      id: BigInt64Array.from(rows, ({ id }) => BigInt(id)),
      flag: Uint8Array.from(rows, ({ id }) => id),
    });
    for (const round of range(12)) {
      const own = rowsOf(rank, round);
      const { position, id, flag } = tableOf(own);
      const destinations = own.map(({ dest }) => dest);
      const table = rank % 2 ? { flag, id, position } : { position, id, flag };
      const result = comm.migrate(table, round % 2 ? destinations : Int32Array.from(destinations), {
        widths: { position: 3 },
      });
      assert.deepEqual(
        result,
        tableOf(
          range(size)
            .flatMap((source) => rowsOf(source, round))
            .filter(({ dest }) => dest === rank),
        ),
      );
    }
  },

  'migrate takes bigints as destinations'(comm) {
    const { id } = comm.migrate({ id: Int32Array.of(comm.rank) }, BigInt64Array.of(0n));
    assert.deepEqual([...id], comm.rank === 0 ? range(comm.size) : []);
  },

  'a mistake on one rank ends a sparse exchange on all of them'(comm) {
    const { rank, size } = comm;
    const isLast = rank === size - 1;
    const id = Int32Array.of(1, 2);
    for (const partners of [[], range(size)]) {
      for (const [call, message] of [
        [() => comm.migrate({ id }, [0, isLast ? size : 0]), /destination of row 1 must be a rank/],
        [
          () => comm.migrate({ id }, isLast ? [0] : [0, 0]),
          /id has 2 elements, but 1 destinations/,
        ],
        [
          () => comm.migrate({ id }, [0, 0], isLast ? { widths: { di: 1 } } : undefined),
          /"di", which is no column/,
        ],
        [
          () => comm.sparseAlltoall(Int32Array, new Map([[isLast ? -1 : 0, id]])),
          /destination must be a rank/,
        ],
        [
          () => comm.sparseAlltoall(Int32Array, new Map([[0, isLast ? new Float32Array(1) : id]])),
          /but the type is Int32Array/,
        ],
        [() => comm.sparseAlltoall(Int32Array, isLast ? {} : new Map()), /takes a Map/],
      ]) {
        comm.sparseAlltoall(Int32Array, new Map(partners.map((dest) => [dest, id])));
        assert.throws(call, { name: 'MpiError', message });
      }
    }
    if (size > 1)
      assert.throws(
        () => comm.migrate({ id: isLast ? new Float32Array(2) : id }, [0, 0]),
        /differ in the names, the types/,
      );
    assert.equal(comm.migrate({ id }, [0, 0]).id.length, rank === 0 ? 2 * size : 0);
  },

  'objects are reduced and scanned in rank order'({ rank, size, objects }) {
    const upTo = (end) => range(end).join('');
    const own = [rank];
    const append = (left, right) => (left.push(...right), left);
    assert.deepEqual(objects.allreduce(own, append), range(size));
    assert.deepEqual(objects.scan(own, append), range(rank + 1));
    assert.deepEqual(own, [rank]);
    assert.equal(objects.exscan(`${rank}`, 'sum'), rank > 0 ? upTo(rank) : undefined);
    for (const root of new Set([0, size - 1]))
      assert.equal(objects.reduce(`${rank}`, 'sum', root), rank === root ? upTo(size) : undefined);
    assert.deepEqual(
      objects.allreduce(Int32Array.of(rank, -rank), 'max'),
      Int32Array.of(size - 1, 0),
    );
    assert.deepEqual(objects.allreduce([rank % 2, `rank ${rank}`], 'minloc'), [0, 'rank 0']);
    assert.equal(objects.allreduce(2 ** (40 + rank), 'bor'), 2 ** 40 * (2 ** size - 1));
    assert.deepEqual(
      objects.alltoall(range(size).map((to) => ({ from: rank, to }))),
      range(size).map((from) => ({ from, to: rank })),
    );
  },

  'named operators treat objects as they treat arrays'(comm) {
    const { rank, objects } = comm;
    for (const Type of [Int32Array, Uint32Array]) {
      const large = Type.of(0x7fffffff - 2 * rank);
      assert.deepEqual(objects.allreduce(large, 'prod'), comm.allreduce(large, 'prod'));
    }
    for (const op of ['minloc', 'maxloc']) {
      const pair = [rank > 0 ? NaN : 1, rank];
      assert.deepEqual(objects.allreduce(pair, op), [
        ...comm.allreduce(Float64Array.from(pair), op),
      ]);
    }
    for (const value of [1.5, NaN, 2 ** 60, Float64Array.of(1)])
      assert.throws(() => objects.allreduce(value, 'bor'), {
        code: 'ERR_MPI_OP',
        message: /cannot combine/,
      });
  },

  'no rank of an object reduction gets more than its subtrees'(comm, mpi) {
    const before = mpi.stats().messagesReceived;
    comm.objects.allreduce(1, 'sum');
    assert.ok(mpi.stats().messagesReceived - before <= Math.ceil(Math.log2(comm.size)));
  },

  'a failure on one rank of an object collective reaches those that need its value'({
    rank,
    size,
    objects,
  }) {
    const value = rank === size - 1 ? () => {} : 1;
    assert.throws(() => objects.allreduce(value, 'sum'), /cannot be sent/);
    assert.throws(() => objects.alltoall(Array(size).fill(value)), /cannot be sent/);
    if (rank === size - 1) assert.throws(() => objects.scan(value, 'sum'), /cannot be sent/);
    else assert.equal(objects.scan(value, 'sum'), rank + 1);
    if (size === 1) return;
    assert.throws(() => objects.allreduce(1, () => assert.fail('mine')), /mine/);
    assert.throws(() => objects.allreduce({}, 'sum'), /cannot combine/);
    assert.equal(objects.allreduce(1, 'sum'), size);
  },

  'instances of registered classes keep their class, and their references'({ rank, objects }) {
    const [point, secret] = [new Point(rank), new Secret({ rank })];
    point.self = point;
    const [[one, other, again]] = objects.allgather([point, secret, secret]);
    assert.ok(one instanceof Point && one.self === one && one.x === 0);
    assert.ok(other instanceof Secret && other === again && other.value.rank === 0);
    secret.value.owner = secret;
    assert.throws(() => objects.send(secret, rank), /refers back to it/);
    assert.throws(
      () => objects.send(new (class Other extends Point {})(), rank),
      /Call registerClass/,
    );
    assert.throws(() => registerClass(class Point {}), /another class has the name "Point"/);
    assert.throws(() => registerClass(class Bag extends Map {}), /needs encode and decode/);
  },
};
