// Groups, topologies, neighbourhood collectives and ghosts.
import assert from 'node:assert/strict';
import { PROC_NULL, createGhosts, dimsCreate, indexed, vector, waitAll } from 'tsmpi';
import { range, seeded } from '../harness/data.js';

/** The same random multigraph on all ranks. */
function drawEdges(seed, size) {
  const draw = seeded(seed);
  return range(draw(3 * size + 1)).map((id) => ({
    id,
    from: draw(size),
    to: draw(size),
    length: draw(12) ? draw(4) : 30_000,
  }));
}

export const cases = {
  'create is called only by its ranks, and translate maps between groups'(comm, mpi) {
    const evens = range(comm.size)
      .filter((rank) => rank % 2 === 0)
      .reverse();
    if (comm.rank % 2 > 0) return assert.throws(() => comm.create(evens), /is not among them/);
    const group = comm.create(evens);
    assert.deepEqual([...group.allgather(comm.rank)], evens);
    assert.equal(group.translate(0, comm), evens[0]);
    assert.deepEqual(
      range(comm.size).map((rank) => comm.translate(rank, group)),
      range(comm.size).map((rank) => (rank % 2 ? undefined : evens.indexOf(rank))),
    );
    assert.deepEqual(
      [
        group.dup().allreduce(1, 'sum'),
        mpi.self.size,
        mpi.self.allreduce(5, 'sum'),
        mpi.self.translate(0, comm),
      ],
      [evens.length, 1, 5, comm.rank],
    );
    assert.throws(() => comm.create([comm.rank, comm.rank]), /listed twice/);
    assert.throws(() => mpi.self.free(), { code: 'ERR_MPI_COMM' });
  },

  async 'communicators from idup stay apart, whatever is made meanwhile'(comm) {
    const grid = comm.cart([0], { periodic: true });
    const requests = [comm.idup(), grid.idup(), comm.idup()];
    const between = comm.dup();
    const all = [
      ...(await Promise.all(comm.rank % 2 ? requests : requests.toReversed()).then(() =>
        waitAll(requests),
      )),
      between,
      comm,
      grid,
    ];
    const sends = all.map((one, index) => one.isend(Int32Array.of(index), 0));
    const into = new Int32Array(1);
    for (const index of comm.rank === 0 ? range(all.length).reverse() : [])
      for (const source of range(comm.size))
        assert.equal((all[index].recv(into, source), into[0]), index);
    waitAll(sends);
    assert.deepEqual(
      [all[1].dims, all[1].periodic, all[1].sources],
      [grid.dims, [true], grid.sources],
    );
  },

  'ghosts take a layout, and leave its gaps alone'(comm) {
    const { rank, size } = comm;
    const next = (rank + 1) % size;
    const ghosts = createGhosts(comm, { owned: [rank], needed: [next] });
    const array = new Float64Array(4).fill(-1);
    const column = vector(array, { count: 2, stride: 2 });
    for (const round of [1, 2]) {
      array[0] = round * rank;
      assert.equal(ghosts.update(column), column);
      assert.deepEqual([...array], [round * rank, -1, round * next, -1]);
      const accumulating = ghosts.iaccumulate(column, 'sum');
      array[0] = 100;
      accumulating.wait();
      assert.deepEqual([...array], [100 + round * rank, -1, round * next, -1]);
    }
    ghosts.free();
  },

  'dimsCreate balances the free axes, and a small grid leaves ranks out'(comm) {
    assert.deepEqual(
      [
        dimsCreate(12, [0, 0]),
        dimsCreate(6, [0, 3, 0]),
        dimsCreate(7, [0, 0]),
        dimsCreate(72, [0, 0, 0]),
        dimsCreate(2 ** 20, Array(10).fill(0)),
      ],
      [[4, 3], [2, 3, 1], [7, 1], [6, 4, 3], Array(10).fill(4)],
    );
    assert.throws(() => dimsCreate(7, [0, 3, 0]), { code: 'ERR_MPI_ARG' });
    const size = Math.max(comm.size - 1, 1);
    assert.equal(comm.cart([size])?.allreduce(1, 'sum'), comm.rank < size ? size : undefined);
    assert.throws(() => comm.cart([comm.size + 1]), /needs \d+ ranks/);
  },

  'on a grid, what goes up an axis arrives from below, also on a periodic axis of one or two ranks'(
    comm,
  ) {
    for (const [dims, periodic] of [
      [[0, 1], true],
      [[0, 0, 0], true],
      [[0, 0], false],
      [
        [0, 1],
        [false, true],
      ],
    ]) {
      const grid = comm.cart(dims, { periodic });
      const neighbors = dims.flatMap((_, axis) => [grid.shift(axis).source, grid.shift(axis).dest]);
      assert.deepEqual([grid.sources, grid.destinations], [neighbors, neighbors]);
      const data = Int32Array.from(neighbors.keys(), (block) => 100 * grid.rank + block);
      const expected = neighbors.map((rank, block) =>
        rank === PROC_NULL ? -1 : 100 * rank + (block ^ 1),
      );
      for (const algorithm of [undefined, undefined, 'linear']) {
        const into = data.map(() => -1);
        assert.deepEqual(
          [...grid.neighborAlltoall(data, algorithm ? { into, algorithm } : { into })],
          expected,
        );
      }
      const backwards = data.map(() => -1);
      grid.neighborAlltoall(data, { into: indexed(backwards, [...neighbors.keys()].reverse()) });
      assert.deepEqual([...backwards].reverse(), expected);
      assert.deepEqual(
        [...grid.neighborAllgather(grid.rank + 1)],
        neighbors.map((rank) => (rank === PROC_NULL ? 0 : rank + 1)),
      );
    }
  },

  async 'on a graph, edges between the same ranks pair up in order, in every form of call'(
    comm,
    mpi,
  ) {
    for (const seed of range(12)) {
      const edges = drawEdges(seed, comm.size);
      const [out, all] = [
        edges.filter(({ from }) => from === comm.rank),
        edges.filter(({ to }) => to === comm.rank),
      ];
      const incoming = seed % 2 ? all : all.toSorted((one, other) => one.from - other.from);
      const sources = incoming.map(({ from }) => from);
      const graph = comm
        .graph({ destinations: out.map(({ to }) => to), ...(seed % 2 && { sources }) })
        .dup();
      assert.deepEqual(graph.sources, sources);
      const dataOf = (list) =>
        Float32Array.from(list.flatMap(({ id, length }) => Array(length).fill(id)));
      const [sendCounts, recvCounts] = [out, incoming].map((list) =>
        list.map(({ length }) => length),
      );
      const data = seed % 3 ? dataOf(out) : mpi.alloc(Float32Array, dataOf(out).length);
      data.set(dataOf(out));
      assert.deepEqual(
        await graph.ineighborAlltoall(data, { sendCounts, recvCounts }),
        dataOf(incoming),
      );
      const step = graph.neighborAlltoallInit(data, {
        sendCounts,
        recvCounts,
        hints: { callsPerTrial: 1 },
      });
      for (let left = 25; left > 0; left--) assert.deepEqual(step.start().wait(), dataOf(incoming));

      const counts = sources.map((source) => source % 3);
      const gathered = graph.neighborAllgather(new Int16Array(comm.rank % 3).fill(comm.rank), {
        counts,
      });
      assert.deepEqual(
        [...gathered],
        sources.flatMap((source) => Array(source % 3).fill(source)),
      );
      assert.deepEqual(
        [...graph.neighborAllgatherInit(Int32Array.of(comm.rank)).start().wait()],
        sources,
      );
    }
  },

  'a graph whose edges do not fit together is refused on all ranks'(comm) {
    const isFirst = comm.rank === 0;
    assert.throws(
      () => comm.graph({ destinations: isFirst ? [comm.size] : [] }),
      /destination must be a rank/,
    );
    assert.throws(
      () => comm.graph({ sources: [], destinations: isFirst ? [comm.size - 1] : [] }),
      /have 0 edges from rank 0/,
    );
    const loop = comm.graph({ destinations: [comm.rank, comm.rank] });
    const data = new Int32Array(2);
    assert.throws(
      () => loop.neighborAlltoall(new Int32Array(3)),
      /do not divide among 2 destinations/,
    );
    loop.neighborAlltoall(data, { into: data.slice() });
    assert.throws(() => loop.neighborAlltoall(data, { into: data }), /overlap/);
  },

  async 'ghosts follow their owners, and accumulate into them'(comm) {
    const { rank, size } = comm;
    const ids = range(500).map((at) => (at % 2 ? 2 ** 40 + 1024 * at : at));
    const ownerOf = (at) => ((at * 7919) % 1009) % size;
    const neededBy = (asker) =>
      ((draw) => range(asker === 1 ? 0 : 80).map(() => draw(ids.length)))(seeded(asker));
    const [owned, needed] = [
      range(ids.length)
        .filter((at) => ownerOf(at) === rank)
        .reverse(),
      neededBy(rank),
    ];
    const ghosts = createGhosts(comm, {
      owned: BigInt64Array.from(owned, (at) => BigInt(ids[at])),
      needed: needed.map((at) => ids[at]),
    });
    const uses = (at) =>
      range(size)
        .flatMap(neededBy)
        .filter((other) => other === at).length;
    for (const width of [1, 3]) {
      const valuesOf = (list, factor = () => 1) =>
        list.flatMap((at) => range(width).map((part) => factor(at) * (10 * at + part)));
      const array = Float64Array.from([...valuesOf(owned), ...valuesOf(needed, () => NaN)]);
      assert.equal(
        width === 1 ? ghosts.update(array) : await ghosts.iupdate(array, { width }),
        array,
      );
      assert.deepEqual([...array], valuesOf([...owned, ...needed]));
      if (width === 1) ghosts.accumulate(array, 'sum');
      else waitAll([ghosts.iaccumulate(array, 'sum', { width })]);
      assert.deepEqual([...array], [...valuesOf(owned, (at) => 1 + uses(at)), ...valuesOf(needed)]);
    }
    ghosts.free();
  },

  'a ghost without an owner, or with two, is refused on all ranks'(comm) {
    const { rank, size } = comm;
    const isLast = rank === size - 1;
    assert.throws(
      () => createGhosts(comm, { owned: [rank], needed: isLast ? [77] : [] }),
      /needs the id 77, which no rank owns/,
    );
    assert.throws(
      () => createGhosts(comm, { owned: isLast ? [rank, 0] : [rank], needed: [] }),
      /the id 0 is owned (twice|by both)/,
    );
    assert.throws(
      () => createGhosts(comm, { owned: [isLast ? 0.5 : rank], needed: [] }),
      /owned\[0\] must be a whole number/,
    );
    const ghosts = createGhosts(comm, { owned: [rank], needed: [size - 1] });
    assert.throws(
      () => ghosts.update(new Float64Array(isLast ? 3 : 2)),
      isLast ? /take 2 elements, but the array has 3/ : /has refused the call/,
    );
    assert.deepEqual([...ghosts.update(Int32Array.of(rank, -1))], [rank, size - 1]);
  },

  'ghosts name their own call when widths differ, and after free'(comm) {
    const { rank } = comm;
    const ghosts = createGhosts(comm, { owned: [rank], needed: rank > 0 ? [0] : [] });
    const width = rank > 0 ? 1 : 2;
    const update = () => ghosts.update(new Float64Array(2), { width });
    if (rank === 0) update();
    else
      assert.throws(update, {
        code: 'ERR_MPI_COUNT',
        message: /^update on .* same type and width/,
      });
    ghosts.free();
    assert.throws(update, { code: 'ERR_MPI_COMM', message: /^update on .* have been freed/ });
  },
};
