import assert from 'node:assert/strict';
import fc from 'fast-check';
import { processGrids } from '@tsmpi/core/extend';
import { createGrid, waitAll } from 'tsmpi';
import { Labelled, cellsIn, everyCell, flatIndex, placeOf, sidesOf } from '../harness/cells.js';
import { NOTHING, range } from '../harness/data.js';
import { needRanks } from '../harness/skip.js';

const TYPES = [Uint8Array, Int16Array, Float32Array, Float64Array, BigInt64Array];
const SEED = Number(process.env.TEST_SEED ?? 1);
const RUNS = Number(process.env.TEST_RUNS ?? 40);

function arbitraryGrid(size) {
  return fc
    .integer({ min: 1, max: 3 })
    .chain((count) => {
      const each = (item) => fc.array(item, { minLength: count, maxLength: count });
      return fc.record({
        axes: fc.shuffledSubarray(range(count), { minLength: 1 }),
        pick: fc.nat(),
        ghost: each(fc.constantFrom(1, 1, 2, 3, 0)),
        more: each(fc.nat(9)),
        periodic: each(fc.boolean()),
        neighbors: fc.constantFrom('all', 'faces'),
        fields: fc.array(fc.tuple(fc.constantFrom(...TYPES), fc.constantFrom(1, 1, 2, 5)), {
          minLength: 1,
          maxLength: 3,
        }),
      });
    })
    .map(({ axes, pick, ghost, more, periodic, ...rest }) => {
      const all = [
        ...processGrids(
          size,
          axes.map(() => 0),
        ),
      ];
      const dims = all[pick % all.length];
      const shape = ghost.map(
        (depth, axis) => (dims[axes.indexOf(axis)] ?? 1) * Math.max(depth, 1) + more[axis],
      );
      return { options: { shape, ghost, periodic, dims, axes }, ...rest };
    });
}

/** All ranks draw the same grids. */
function forGrids(comm, salt, check) {
  for (const { options, neighbors, fields } of fc.sample(arbitraryGrid(comm.size), {
    seed: 100 * SEED + salt,
    numRuns: RUNS,
  })) {
    const grid = createGrid(comm, options);
    const labelled = fields.map(
      ([Type, components]) => new Labelled(grid, grid.field(Type, { components })),
    );
    try {
      check(grid, labelled, neighbors, options);
    } catch (cause) {
      throw new Error(`on ${JSON.stringify({ ...options, neighbors })}`, { cause });
    }
    grid.free();
  }
}

function fieldsOf(labelled) {
  return labelled.map(({ field }) => field);
}

/** The cells that a stencil reads for a region: within the ghosts' depth, or only along the axes. */
function readBy({ start, end }, ghost, neighbors) {
  const widened = (isWide) =>
    cellsIn({
      start: start.map((index, axis) => index - (isWide(axis) ? ghost[axis] : 0)),
      end: end.map((index, axis) => index + (isWide(axis) ? ghost[axis] : 0)),
    });
  return neighbors === 'all'
    ? widened(() => true)
    : ghost.flatMap((_, wide) => widened((axis) => axis === wide));
}

export const cases = {
  "every ghost gets its owner's value, and none beyond an edge is written"(comm) {
    forGrids(comm, 0, (grid, labelled, neighbors) => {
      const exchange = grid.exchange(fieldsOf(labelled), { neighbors });
      for (const round of range(2)) {
        for (const field of labelled) field.fill(round);
        exchange.start();
        if (round === 0) exchange.wait();
        else while (!exchange.test());
        for (const field of labelled) field.assertExchanged(round, neighbors);
      }
      exchange.free();
    });
  },

  'a region comes after all that it reads, and with the interior they cover each cell once'(comm) {
    forGrids(comm, 1, (grid, [labelled], neighbors) => {
      const { field } = labelled;
      const exchange = grid.exchange([field], { neighbors });
      const [visits, isSet] = [0, 1].map(() => new Uint8Array(labelled.cells.length));
      const at = (cell) => flatIndex(cell, grid.fieldShape);
      const visit = (region) => {
        for (const cell of cellsIn(region)) visits[at(cell)]++;
        for (const cell of cellsIn(region).length > 0
          ? readBy(region, grid.ghost, neighbors)
          : []) {
          labelled.assertCell(cell, 0, neighbors);
          assert.ok(
            placeOf(grid, cell) !== undefined || isSet[at(cell)],
            `${cell} has not been set`,
          );
        }
      };
      const setEdge = (edge) => {
        for (const cell of cellsIn(edge)) {
          isSet[at(cell)]++;
          labelled.assertCell(
            cell.map((index, axis) => index - edge.outward[axis] * grid.ghost[axis]),
            0,
            neighbors,
          );
        }
      };
      labelled.fill(0);
      visit(grid.interior);
      exchange.start();
      for (const region of exchange.ready(setEdge)) visit(region);
      assert.deepEqual(
        [...visits],
        labelled.cells.map((cell) => Number(!sidesOf(grid, cell).some(Boolean))),
      );
      assert.ok(isSet.every((count) => count <= 1));
    });
  },

  'the blocks tile the grid, and the edges are the ghosts beyond it'(comm) {
    forGrids(comm, 2, (grid, _fields, _neighbors, { dims, axes, shape }) => {
      const owners = new Int32Array(shape.reduce((cells, length) => cells * length));
      for (const cell of cellsIn(grid.owned)) owners[placeOf(grid, cell)]++;
      assert.ok(comm.allreduce(owners, 'sum').every((count) => count === 1));
      assert.equal(flatIndex(grid.coords, dims), comm.rank);
      shape.forEach((cells, axis) =>
        assert.ok(Math.abs(grid.localShape[axis] - cells / (dims[axes.indexOf(axis)] ?? 1)) < 1),
      );
      assert.deepEqual(
        grid.edges.flatMap(cellsIn).map(String).sort(),
        everyCell(grid)
          .filter((cell) => placeOf(grid, cell) === undefined)
          .map(String)
          .sort(),
      );
    });
  },

  'isend and irecv in each direction do the same as an exchange'(comm) {
    forGrids(comm, 3, (grid, [labelled]) => {
      labelled.fill(0);
      const { field } = labelled;
      const sends = grid.directions.map((direction) => grid.isend(field, direction));
      waitAll([...grid.directions.map((direction) => grid.irecv(field, direction)), ...sends]);
      labelled.assertExchanged(0, 'all');
    });
  },

  'a whole field is gathered and scattered at any root'(comm) {
    let turn = 0;
    forGrids(comm, 4, (grid, [labelled]) => {
      const { field, components } = labelled;
      const root = turn++ % comm.size;
      labelled.fill(0);
      const before = field.slice();
      const whole = grid.gather(field, root);
      assert.equal(whole !== undefined, comm.rank === root);
      whole?.forEach((value, at) =>
        assert.equal(value, labelled.valueAt(Math.floor(at / components), at % components, 0)),
      );
      labelled.fill(1);
      assert.deepEqual(grid.scatter(whole, field, root).slice(), before);
    });
  },

  async 'long messages, in plain and in allocated arrays, with two exchanges under way'(comm, mpi) {
    const grid = createGrid(comm, {
      shape: [2 * comm.size + 1, 70, 61],
      dims: [comm.size],
      ghost: [2, 1, 1],
      periodic: true,
    });
    const { length } = grid.field(Float64Array, { components: 2 });
    const labelled = [new Float64Array(length), mpi.alloc(Int32Array, length)].map(
      (field) => new Labelled(grid, field),
    );
    const exchanges = labelled.map(({ field }) => grid.exchange([field]));
    for (const field of labelled) field.fill(0);
    await Promise.all(
      (comm.rank % 2 ? exchanges.toReversed() : exchanges).map((exchange) => exchange.start()),
    );
    for (const field of labelled) field.assertExchanged(0, 'all');
    mpi.free(labelled[1].field);
    assert.throws(() => exchanges[1].start(), { code: 'ERR_MPI_BUFFER', message: /freed/ });
  },

  'a region does not wait for a late rank that it does not read'(comm) {
    needRanks(comm, 3);
    const grid = createGrid(comm, { shape: [4 * comm.size] });
    const exchange = grid.exchange([grid.field(Float64Array)]);
    if (comm.rank === 0) comm.recv(NOTHING, 1);
    const starts = [];
    for (const { start } of exchange.ready())
      if (starts.push(start[0]) === 1 && comm.rank === 1) comm.send(NOTHING, 0);
    if (comm.rank === 1) assert.deepEqual(starts, [4, 1]);
  },

  'any area goes to a neighbour'(comm) {
    const grid = createGrid(comm, { shape: [3 * comm.size, 4], dims: [comm.size], periodic: true });
    const field = grid.field(Int32Array).map((_, at) => 100 * comm.rank + at);
    const arriving = grid.irecv(field, [-1, 0], { start: [0, 0], end: [1, 3] });
    grid.isend(field, [1, 0], { start: [1, 2], end: [4, 3] }).wait();
    arriving.wait();
    const from = 100 * ((comm.rank + comm.size - 1) % comm.size);
    assert.deepEqual(
      [...field.subarray(0, 4)],
      [from + 8, from + 14, from + 20, 100 * comm.rank + 3],
    );
  },

  'the process grid follows the shape'(comm) {
    assert.deepEqual(createGrid(comm, { shape: [2, 600, 3] }).dims, [1, comm.size, 1]);
    const cube = { 4: [2, 2, 1], 6: [3, 2, 1], 8: [2, 2, 2] }[comm.size] ?? [comm.size, 1, 1];
    assert.deepEqual(createGrid(comm, { shape: [60, 60, 60] }).dims, cube);
  },

  'wrong arguments are refused'(comm) {
    const { size } = comm;
    for (const [options, message] of [
      [
        { shape: [3 * size - 1, 9], dims: [size], ghost: 3 },
        /cells of axis 0 .* block of 2, which is thinner than its ghosts of 3/,
      ],
      [{ shape: [8, 8], dims: [size, 2] }, /no process grid of .* has exactly/],
      [{ shape: [8, 8, 8, 8] }, /one to three/],
      [{ shape: [8], ghost: -1 }, /ghost must be/],
      [{ shape: [8, 8], periodic: [true] }, /periodic must be/],
      [{ shape: [8, 8], axes: [1, 1] }, /different axes/],
      [{ shape: [8], ghosts: 1 }, /Did you mean "ghost"/],
    ])
      assert.throws(() => createGrid(comm, options), { code: 'ERR_MPI_ARG', message });
    const differing = () => createGrid(comm, { shape: [20 + Math.sign(comm.rank)] });
    if (comm.rank === 0) differing();
    else assert.throws(differing, /the same options/);

    const grid = createGrid(comm, { shape: [4 * size, 4], periodic: true });
    const field = grid.field(Float32Array);
    assert.throws(() => grid.exchange([field.subarray(1)]), { code: 'ERR_MPI_BUFFER' });
    assert.throws(() => grid.exchange(field), /a list of one or more/);
    assert.throws(() => grid.exchange([field], { neighbors: 'edges' }), /"all" or "faces"/);
    assert.throws(() => grid.isend(field, [0, 0]), /the direction must be/);
    assert.throws(() => grid.irecv(field, [0, 1], { start: [0, 0], end: [1, 99] }), /the area/);
    assert.throws(() => grid.gather(field, size), { code: 'ERR_MPI_ROOT' });
    assert.throws(() => grid.scatter(field, field, comm.rank), /the whole field must be/);
    const exchange = grid.exchange([field]);
    exchange.start();
    for (const call of ['start', 'free']) assert.throws(() => exchange[call](), /still active/);
    exchange.wait();
    exchange.free();
    assert.throws(() => exchange.start(), /has been freed/);
    grid.free();
    assert.throws(() => grid.exchange([field]), { code: 'ERR_MPI_COMM' });
  },
};
