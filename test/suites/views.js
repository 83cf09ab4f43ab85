// Random layouts against a plain model, in messages and collectives.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { createGhosts, defineOp, indexed, struct, vector } from 'tsmpi';
import { assertBytes, pattern, range, seeded } from '../harness/data.js';
import { drawView } from '../harness/random-views.js';

const MIXED = [Uint8Array, Int16Array, Float32Array, Float64Array, BigInt64Array];
const asBytes = ({ buffer, byteOffset, byteLength }) =>
  new Uint8Array(buffer, byteOffset, byteLength);

/** All ranks get the same seeds, and so `common` gives them the same numbers. */
function forSeeds(comm, numRuns, check) {
  const property = fc.property(
    fc.nat(),
    (seed) => void check(seeded(seed), seeded(seed + 1 + comm.rank), seed),
  );
  fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
}

function filled(draw, data, types, allocate) {
  const drawn = drawView(draw, data.length, types, allocate);
  drawn.fill(data);
  return drawn;
}

export const cases = {
  'any layout packs and unpacks as its model says'(comm) {
    forSeeds(comm, 300, (draw, _, seed) => {
      const data = pattern(8 * draw(60), seed);
      const { view, memory, expect } = filled(draw, data, MIXED);
      if (!view.pack) return;
      const packed = view.pack();
      assertBytes(asBytes(packed), data);
      asBytes(packed).set(pattern(data.length, seed + 1));
      view.unpack(packed);
      assertBytes(memory, expect(asBytes(packed)));
    });
  },

  'a message goes from any layout into any other, by every call'(comm, mpi) {
    const [next, previous] = [(comm.rank + 1) % comm.size, (comm.rank + comm.size - 1) % comm.size];
    const forms = [
      (data, into) => comm.sendrecv(data, next, into, previous),
      (data, into) => comm.isendrecv(data, next, into, previous).wait(),
      (data, into) => [comm.irecv(into, previous), comm.send(data, next)][0].wait(),
      (data, into) => [comm.isend(data, next), comm.recv(into, previous)][0].wait(),
      (data, into) => [
        comm.send(data, next, { mode: 'buffered' }),
        comm.mprobe(previous).recv(into),
      ],
      (data, into) =>
        [comm.recvInit(into, previous).start(), comm.sendInit(data, next).start()].map((request) =>
          request.wait(),
        ),
    ];
    forSeeds(comm, 60, (common, own, seed) => {
      const bytes =
        8 * [common(40), common(2000), common(4) ? 100 : 9000 + common(20_000)][common(3)];
      const allocate = own(3) ? undefined : (length) => mpi.alloc(Uint8Array, length);
      const source = filled(own, pattern(bytes, seed + comm.rank), MIXED, allocate);
      const target = drawView(own, bytes + 8 * own(3), MIXED, allocate);
      forms[common(forms.length)](source.view, target.view);
      assertBytes(target.memory, target.expect(pattern(bytes, seed + previous)));
    });
  },

  'every collective takes any layouts, in each of its forms'(comm) {
    const { rank, size } = comm;
    forSeeds(comm, 60, (common, own, seed) => {
      const [length, root] = [common(4) ? common(20) : 5000, common(size)];
      const dataOf = (owner, blocks) =>
        Int32Array.from({ length: blocks * length }, (_, at) => (seed + 31 * owner + at) % 1000);
      const block = (array) => array.slice(rank * length, (rank + 1) * length);
      const join = (part) => Int32Array.from(range(size).flatMap((owner) => [...part(owner)]));
      const sum = (ranks, blocks) =>
        range(ranks)
          .map((owner) => dataOf(owner, blocks))
          .reduce((all, one) => all.map((value, at) => value + one[at]));
      const [name, blocks, words, expected] = [
        () => ['bcast', 1, [root], dataOf(root, 1)],
        () => ['allreduce', 1, ['sum'], sum(size, 1)],
        () => ['reduce', 1, ['sum', root], rank === root ? sum(size, 1) : undefined],
        () => ['exscan', 1, ['sum'], rank > 0 ? sum(rank, 1) : undefined],
        () => ['reduceScatter', size, ['sum'], block(sum(size, size))],
        () => ['gather', 1, [root], rank === root ? join((owner) => dataOf(owner, 1)) : undefined],
        () => ['allgather', 1, [], join((owner) => dataOf(owner, 1))],
        () => ['scatter', size, [root], block(dataOf(root, size))],
        () => ['alltoall', size, [], join((owner) => block(dataOf(owner, size)))],
      ][common(9)]();
      const source = filled(own, asBytes(dataOf(rank, blocks)), [Int32Array]);
      const target =
        name === 'bcast' ? source : drawView(own, expected?.byteLength ?? 0, [Int32Array]);
      const args = [source.view, ...words, name === 'bcast' ? undefined : { into: target.view }];
      const result = [
        () => comm[name](...args),
        () => comm[`i${name}`](...args).wait(),
        () =>
          comm[`${name}Init`](...args)
            .start()
            .wait(),
      ][common(3)]();
      assert.equal(result, expected && target.view, name);
      assertBytes(target.memory, target.expect(expected ? asBytes(expected) : []), name);
    });
  },

  'offsets choose blocks of any layout'(comm) {
    const { rank, size } = comm;
    forSeeds(comm, 30, (common, own, seed) => {
      const scale = common(4) ? 1 : 1500;
      const countOf = (from, to) => scale * ((seed + 3 * from + to) % 4);
      const room = 3 * scale + 1;
      const offsets = range(size).map((peer) => (size - 1 - peer) * room);
      const dataOf = (owner) => Int32Array.from({ length: size * room }, (_, at) => owner + 9 * at);
      const source = filled(own, asBytes(dataOf(rank)), [Int32Array]);
      const expected = dataOf(-1);
      const target = filled(own, asBytes(expected), [Int32Array]);
      comm
        .ialltoall(source.view, {
          into: target.view,
          sendCounts: range(size).map((peer) => countOf(rank, peer)),
          recvCounts: range(size).map((peer) => countOf(peer, rank)),
          sendOffsets: offsets,
          recvOffsets: offsets,
        })
        .wait();
      for (const peer of range(size)) {
        const block = dataOf(peer).subarray(offsets[rank], offsets[rank] + countOf(peer, rank));
        expected.set(block, offsets[peer]);
      }
      assertBytes(target.memory, target.expect(asBytes(expected)));
    });
  },

  "a program's own operator reduces columns of one matrix, which may also overlap"(comm) {
    const count = 3000;
    const add = defineOp((left, right) => left.forEach((value, at) => (right[at] += value)));
    for (const offset of [1, 2]) {
      const matrix = Float64Array.from(range(2 * count + 2));
      const into = vector(matrix, { count, stride: 2, offset });
      comm.allreduce(vector(matrix, { count, stride: 2 }), add, { into });
      assert.deepEqual(
        into.pack(),
        Float64Array.from(range(count), (row) => 2 * row * comm.size),
      );
    }
  },

  'a partitioned message goes from any layout into any other'(comm) {
    const [next, previous] = [(comm.rank + 1) % comm.size, (comm.rank + comm.size - 1) % comm.size];
    forSeeds(comm, 12, (common, own, seed) => {
      const bytes = 48 * (1 + common(common(3) ? 20 : 3000));
      const source = filled(own, pattern(bytes, seed + comm.rank), [Int16Array]);
      const target = drawView(own, bytes, [Float64Array]);
      const send = comm.psendInit(source.view, next, { partitions: 8 });
      const receive = comm.precvInit(target.view, previous, { partitions: 3 });
      for (const request of [send, receive]) request.start();
      send.ready(range(8).reverse());
      for (const request of [send, receive]) {
        request.wait();
        request.free();
      }
      assertBytes(target.memory, target.expect(pattern(bytes, seed + previous)));
    });
  },

  'a partitioned receive whose array is transferred before its sender comes throws in its wait'(
    comm,
  ) {
    for (const shape of [
      (array) => array,
      (array) => vector(array, { count: 50_000, stride: 2 }),
    ]) {
      const array = new Int32Array(100_000);
      const { length } = shape(array);
      const receive = comm.precvInit(shape(array), comm.rank, { partitions: 2 }).start();
      structuredClone(array.buffer, { transfer: [array.buffer] });
      const send = comm.psendInit(new Int32Array(length), comm.rank, { partitions: 2 });
      send.start();
      send.ready([0, 1]);
      send.wait();
      assert.throws(() => receive.wait(), {
        code: 'ERR_MPI_BUFFER',
        message: /freed or transferred/,
      });
    }
  },

  'ghosts are updated and accumulated in any layout'(comm) {
    const { rank, size } = comm;
    const [count, width] = [40, 2];
    const owned = range(count).map((row) => rank + size * row);
    const neededBy = (owner) => range(count).map((row) => (7 * row + owner) % (30 * size));
    const ghosts = createGhosts(comm, { owned, needed: neededBy(rank) });
    const copies = range(size).flatMap(neededBy);
    const valuesOf = (ids, factor) =>
      ids.flatMap((id) => [id, -id].map((value) => value * factor(id)));
    const bytes = (...lists) => asBytes(Int32Array.from(lists.flat()));
    forSeeds(comm, 10, (_, own) => {
      const [mine, theirs] = [owned, neededBy(rank)].map((ids) => valuesOf(ids, () => 1));
      const blank = Array(count * width).fill(0);
      const { view, memory, expect } = filled(own, bytes(mine, blank), [Int32Array]);
      ghosts.update(view, { width });
      assertBytes(memory, expect(bytes(mine, theirs)));
      ghosts.accumulate(view, 'sum', { width });
      const sums = valuesOf(owned, (id) => 1 + copies.filter((copy) => copy === id).length);
      assertBytes(memory, expect(bytes(sums, theirs)));
    });
    ghosts.free();
  },

  'no call makes a temporary array for a layout'(comm) {
    const count = 2 ** 18;
    const [next, previous] = [(comm.rank + 1) % comm.size, (comm.rank + comm.size - 1) % comm.size];
    const matrix = new Float64Array(2 * count);
    const [data, into] = [0, 1].map((offset) => vector(matrix, { count, stride: 2, offset }));
    const window = comm.window(Float64Array, count);
    const ghosts = createGhosts(comm, {
      owned: range(count - 1).map((row) => comm.rank * count + row),
      needed: [next * count],
    });
    const counts = Array(comm.size).fill(Math.floor(count / comm.size));
    const offsets = counts.map((length, peer) => peer * length);
    const blocks = {
      sendCounts: counts,
      recvCounts: counts,
      sendOffsets: offsets,
      recvOffsets: offsets,
    };
    const calls = {
      allreduce: () => comm.allreduce(data, 'sum', { into }),
      'in place': () => comm.iallreduce(data, 'sum', { into: data }).wait(),
      bcast: () => comm.bcastInit(data, 0).start().wait(),
      alltoall: () => comm.alltoall(data, { into, ...blocks }),
      partitions() {
        const send = comm.psendInit(data, next, { partitions: 2 });
        send.start();
        send.ready([0, 1]);
        comm.precvInit(into, previous, { partitions: 2 }).start().wait();
        send.wait();
      },
      window() {
        window.fence();
        window.getAccumulate(data, 'sum', next, { into });
        window.fence();
      },
      ghosts: () => ghosts.accumulate(ghosts.update(data), 'sum'),
    };
    // Every array that the library makes comes from one of these.
    const originals = { ArrayBuffer, Float64Array, Uint8Array };
    for (const [name, call] of Object.entries(calls)) {
      let longest = 0;
      for (const [key, Class] of Object.entries(originals)) {
        const construct = (_, [first, ...rest], Target) => {
          if (typeof first === 'number') longest = Math.max(longest, first);
          return Reflect.construct(
            Class,
            [first, ...rest],
            Target === globalThis[key] ? Class : Target,
          );
        };
        globalThis[key] = new Proxy(Class, { construct });
      }
      try {
        call();
      } finally {
        Object.assign(globalThis, originals);
      }
      assert.ok(longest < count / 8, `${name} has made an array of ${longest}`);
    }
    window.free();
    ghosts.free();
  },

  'a persistent collective packs anew at each start'(comm) {
    const array = new Float64Array(6);
    const step = comm.allreduceInit(indexed(array, [4, 0]), 'sum', {
      into: indexed(array, [1, 3]),
    });
    for (const round of range(3)) {
      array.set([round, 0, 0, 0, 10 * round]);
      step.start().wait();
      assert.deepEqual([array[1], array[3]], [10 * round * comm.size, round * comm.size]);
    }
  },

  'an all-to-all of structs has a type for each peer, as Alltoallw does'(comm) {
    const typeFor = (one, other) => ((one + other) % 2 ? Int16Array : Float64Array);
    const peers = range(comm.size);
    const sent = peers.map((peer) => typeFor(comm.rank, peer).of(comm.rank, peer, 7));
    const received = peers.map((peer) => new (typeFor(comm.rank, peer))(6));
    const targets = received.map((array) => vector(array, { count: 3, stride: 2 }));
    const [data, into] = [sent, targets].map((parts) => struct([...parts, new Uint8Array(0)]));
    const [sendCounts, recvCounts] = [sent, targets].map((parts) =>
      parts.map((part) => part.byteLength),
    );
    comm.alltoall(data, { into, sendCounts, recvCounts });
    assert.deepEqual(
      received.map((array) => [...array]),
      peers.map((peer) => [peer, 0, comm.rank, 0, 7, 0]),
    );
  },

  'offsets need no counts where one side is a struct of several types'(comm) {
    const { rank, size } = comm;
    const [spaced, padding] = [new Float64Array(2 * size), new Uint8Array(0)];
    const [whole, offsets] = [struct([spaced, padding]), range(size).map((owner) => 16 * owner)];
    comm.allgather(Float64Array.of(rank + 1), { into: whole, offsets });
    assert.deepEqual(
      [...spaced],
      range(size).flatMap((owner) => [owner + 1, 0]),
    );
    const own = new Float64Array(1);
    comm.scatter(whole, 0, { into: own, offsets });
    assert.equal(own[0], rank + 1);
    comm.allgather(struct([own, padding]), {
      into: spaced,
      offsets: range(size).map((owner) => 2 * owner + 1),
    });
    assert.deepEqual(
      [...spaced],
      range(size).flatMap((owner) => [owner + 1, owner + 1]),
    );
  },

  'a rank may send a struct of one type, and receive one of another or of nothing'(comm) {
    const { rank, size } = comm;
    const typeOf = (owner) => (owner % 2 ? Int16Array : Float64Array);
    const chain = comm.graph({ destinations: rank + 1 < size ? [rank + 1] : [] });
    const sent = chain.destinations.map(() => typeOf(rank).of(rank, 7));
    const received = chain.sources.map((source) => new (typeOf(source))(2));
    const [sendCounts, recvCounts] = [sent, received].map((parts) =>
      parts.map((part) => part.length),
    );
    chain.neighborAlltoall(struct(sent), { into: struct(received), sendCounts, recvCounts });
    assert.deepEqual(
      received.map((part) => [...part]),
      chain.sources.map((source) => [source, 7]),
    );

    const into = new Float64Array(size - 1);
    const counts = range(size).map((owner) => Math.min(owner, 1));
    comm.allgather(struct(rank > 0 ? [Float64Array.of(rank)] : []), { into, counts });
    assert.deepEqual([...into], range(size).slice(1));
    const nothing = comm.sparseAlltoall(Float64Array, new Map([[0, struct([])]]));
    assert.deepEqual(
      [...nothing.values()],
      rank === 0 ? range(size).map(() => new Float64Array(0)) : [],
    );
    assert.throws(
      () =>
        comm.allreduce(struct([new Int32Array(2)]), 'sum', { into: struct([new Float32Array(2)]) }),
      { code: 'ERR_MPI_TYPE' },
    );
  },

  'a layout may repeat an element only if it is read'(comm) {
    const array = Float64Array.of(1, 2, 3, 4);
    const twice = [
      indexed(array, [3, 0, 3]),
      indexed(array, [0, 1], { blockLength: 2 }),
      struct([array.subarray(0, 2), indexed(array, [3, 1])]),
    ];
    assert.deepEqual(
      twice.map((view) => [...view.pack()]),
      [
        [4, 1, 4],
        [1, 2, 2, 3],
        [1, 2, 4, 2],
      ],
    );
    for (const view of twice) {
      for (const write of [
        () => comm.recv(view, 0),
        () => comm.irecv(view, 0),
        () => comm.recvInit(view, 0),
        () => view.unpack(view.pack()),
        () => comm.allreduce(view.pack(), 'sum', { into: view }),
      ])
        assert.throws(write, { code: 'ERR_MPI_BUFFER', message: /names an element twice/ });
    }
    assert.deepEqual([...array], [1, 2, 3, 4]);
  },

  'bad layouts are refused'(comm) {
    const array = new Int32Array(4);
    for (const [make, message] of [
      [
        () => indexed(array, [1, 4]),
        /indices\[1\] is 4, so it needs 5 elements, but the array has 4/,
      ],
      [() => indexed(array, [3], { blockLength: 2 }), /needs 5 elements/],
      [() => indexed(array, [-1]), /indices\[0\] must be a whole number/],
      [() => indexed(array, [0.5]), /must be a whole number/],
      [() => indexed(array, [1n, null]), /indices\[1\] must be a whole number from 0, not null/],
      [() => indexed(array, 3), /indices must be an array/],
      [() => indexed([1], [0]), /takes a typed array/],
      [() => struct(array), /takes a list/],
      [() => struct([array, 3]), /item 1 must be a typed array or a layout/],
      [() => struct([new Uint8Array(new ArrayBuffer(4, { maxByteLength: 8 }))]), /resizable/],
      [
        () => comm.allreduce(struct([array, new Float32Array(1)]), 'sum'),
        /a reduction needs one element type/,
      ],
    ])
      assert.throws(make, { name: 'MpiError', message });
  },

  'a struct notices that one of its arrays has been freed'(comm, mpi) {
    const freed = mpi.alloc(Float64Array, 4);
    const view = struct([new Int32Array(2), freed]);
    mpi.free(freed);
    for (const use of [
      () => comm.send(view, comm.rank),
      () => comm.irecv(view, 0),
      () => view.pack(),
      () => comm.bcast(view, 0),
    ])
      assert.throws(use, { code: 'ERR_MPI_BUFFER', message: /freed or transferred/ });
  },
};
