import assert from 'node:assert/strict';
import fc from 'fast-check';
import { processGrids } from '@tsmpi/core/extend';
import { PROC_NULL, createGrid, createSolver, waitAll } from 'tsmpi';
import { Labelled, cellsIn, everyCell, flatIndex, placeOf, sidesOf } from '../harness/cells.js';
import { range } from '../harness/data.js';
import { multigrid } from '../harness/multigrid.js';
import { Skipped, needRanks } from '../harness/skip.js';

const TYPES = [
  ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[BigInt64Array, BigUint64Array, Float32Array, Float64Array, Buffer],
  ...(globalThis.Float16Array ? [globalThis.Float16Array] : []),
];
const EXACT = {
  sum: (left, right) => left + right,
  prod: (left, right) => left * right,
  min: (left, right) => (left < right ? left : right),
  max: (left, right) => (left > right ? left : right),
};
const SEED = Number(process.env.TEST_SEED ?? 1);
const RUNS = Number(process.env.TEST_RUNS ?? 16);

function cutsOf(widths) {
  return widths.reduce((cuts, width) => [...cuts, cuts.at(-1) + width], [0]);
}

/** The options of a grid, and the cuts that it must have on every axis, chosen or even. */
function arbitraryGrid(size, scale) {
  const axis = fc.record({
    ghost: fc.constantFrom(1, 1, 2, 0),
    periodic: fc.boolean(),
    isChosen: fc.constantFrom(true, true, false),
    more: fc.array(fc.nat(3), { minLength: size, maxLength: size }),
  });
  return fc
    .constantFrom(1, 2, 2, 3, 3)
    .chain((count) =>
      fc.record({
        each: fc.array(axis, { minLength: count, maxLength: count }),
        axes: fc.shuffledSubarray(range(count), { minLength: 1 }),
        pick: fc.nat(),
      }),
    )
    .map(({ each, axes, pick }) => {
      const all = [...processGrids(size, Array(axes.length).fill(0))];
      const dims = all[pick % all.length];
      const cuts = each.map(({ ghost, isChosen, more }, axis) =>
        cutsOf(
          range(dims[axes.indexOf(axis)] ?? 1).map(
            (block) =>
              scale * Math.max(ghost, 1) + (isChosen ? more[block] : Number(block < more[0])),
          ),
        ),
      );
      const options = {
        shape: cuts.map((list) => list.at(-1)),
        ghost: each.map(({ ghost }) => ghost),
        periodic: each.map(({ periodic }) => periodic),
        dims: dims.map((ranks, own) => (each[axes[own]].isChosen && pick % 2 ? 0 : ranks)),
        axes,
        cuts: cuts.map((list, axis) => (each[axis].isChosen ? list : undefined)),
      };
      return { options, cuts };
    });
}

/** All ranks draw the same grids. Their blocks are at least `scale` times as thick as they must be. */
function forGrids(comm, salt, check, scale = 1) {
  const drawn = fc.sample(arbitraryGrid(comm.size, scale), {
    seed: 100 * SEED + salt,
    numRuns: RUNS,
  });
  drawn.forEach(({ options, cuts }, turn) => {
    const grid = createGrid(comm, options);
    try {
      check(grid, { ...options, cuts }, turn);
    } catch (cause) {
      throw new Error(`on ${JSON.stringify(options)}`, { cause });
    }
    grid.free();
  });
}

function wholeOf({ shape }) {
  return cellsIn({ start: shape.map(() => 0), end: shape });
}

/** Every rank's block. */
function blocksOf(comm, { shape, ghost, periodic, offset, localShape }) {
  return comm.objects.allgather({ shape, ghost, periodic, offset, localShape });
}

function holderOf(blocks, cell) {
  return blocks.findIndex(({ offset, localShape }) =>
    cell.every((index, axis) => index >= offset[axis] && index < offset[axis] + localShape[axis]),
  );
}

function assertExchanges(grid) {
  const labelled = new Labelled(grid, grid.field(Int32Array, { components: 2 }));
  labelled.fill(0);
  grid.exchange([labelled.field]).start().wait();
  labelled.assertExchanged(0, 'all');
  return labelled;
}

/** Integers use all their bits. Floats stay small and whole, so that no order of combining rounds. */
function elementOf(type, rank, at) {
  const hash = Math.imul(at + 1 + 7919 * rank, 0x9e3779b1);
  if (type.startsWith('Big')) return BigInt(hash) * 0x1_0000_0001n;
  if (type.startsWith('Float')) return [1, -1, 2, 1][hash >>> 30];
  return type.includes('Clamped') ? hash >>> 28 : hash;
}

function fillFor(rank, field) {
  for (let at = 0; at < field.length; at++)
    field[at] = elementOf(field[Symbol.toStringTag], rank, at);
  return field;
}

/** What a field must hold after accumulating: one pass over every rank's ghosts, in bigints. */
function serialAccumulate(blocks, rank, field, op, neighbors) {
  const type = field[Symbol.toStringTag];
  const [own, Type] = [everyCell(blocks[rank]), globalThis[type]];
  const components = field.length / own.length;
  const expected = fillFor(rank, new Type(field.length));
  const owned = new Map(
    own.flatMap((cell, at) =>
      sidesOf(blocks[rank], cell).some(Boolean) ? [] : [[placeOf(blocks[rank], cell), at]],
    ),
  );
  const store = (exact) =>
    type.startsWith('Big')
      ? exact
      : Number(/(Int|Uint)32/.test(type) ? BigInt.asIntN(32, exact) : exact);
  blocks.forEach((block, sender) =>
    everyCell(block).forEach((cell, from) => {
      const sides = sidesOf(block, cell).filter(Boolean).length;
      const to = owned.get(placeOf(block, cell));
      if (to === undefined || sides === 0 || (sides > 1 && neighbors === 'faces')) return;
      for (const component of range(components)) {
        const [ghost] = Type.of(elementOf(type, sender, from * components + component));
        const at = to * components + component;
        expected[at] = store(EXACT[op](BigInt(expected[at]), BigInt(ghost)));
      }
    }),
  );
  return expected;
}

/** A ring of four cells for each rank, whose field holds 1 everywhere. */
function ring(comm, Type = Float64Array) {
  const grid = createGrid(comm, { shape: [4 * comm.size], periodic: true });
  const field = grid.field(Type).fill(1);
  return { grid, field, exchange: grid.exchange([field]) };
}

export const cases = {
  'the blocks, exchanges, areas, gather and scatter follow the cuts'(comm) {
    forGrids(comm, 0, (grid, { cuts, axes }, turn) => {
      cuts.forEach((list, axis) => {
        const block = grid.coords[axes.indexOf(axis)] ?? 0;
        assert.equal(grid.offset[axis], list[block]);
        assert.equal(grid.localShape[axis], list[block + 1] - list[block]);
      });
      const labelled = assertExchanges(grid);
      const { field } = labelled;
      labelled.fill(1);
      const [before, root] = [field.slice(), turn % comm.size];
      const whole = grid.gather(field, root);
      whole?.forEach((value, at) => assert.equal(value, labelled.valueAt(at >> 1, at & 1, 1)));
      labelled.fill(2);
      assert.deepEqual(grid.scatter(whole, field, root).slice(), before);
      waitAll(
        grid.directions.flatMap((side) => [grid.irecv(field, side), grid.isend(field, side)]),
      );
      labelled.assertExchanged(1, 'all');
    });
  },

  'cuts fix the ranks along their axis, and are copied'(comm) {
    const cuts = cutsOf(range(comm.size).map((block) => block + 1));
    const grid = createGrid(comm, { shape: [600, cuts.at(-1)], cuts: [undefined, cuts] });
    assert.deepEqual(grid.dims, [1, comm.size]);
    cuts.fill(0);
    assert.equal(grid.ownerOf(grid.offset), comm.rank);
    const undivided = createGrid(comm, { shape: [600, 8], cuts: [[0, 600], undefined] });
    assert.deepEqual(undivided.dims, [1, comm.size]);
  },

  async "a solver's threads follow the cuts"(comm) {
    if (comm.size !== 3) throw new Skipped('its cuts are for 3 ranks');
    const solve = async (ranks, cuts, options) => {
      const grid = createGrid(ranks, { shape: [12, 5, 4], periodic: [false, true, false], cuts });
      const fields = { even: grid.field(Int32Array), odd: grid.field(Int32Array) };
      const kernel = new URL('../harness/blur.js', import.meta.url);
      const solver = await createSolver(grid, { kernel, fields, params: {}, ...options });
      grid.scatter(
        Int32Array.from(range(240), (at) => (at * 7919) % 65521),
        fields.even,
        0,
      );
      solver.run('forth', 0);
      solver.run('back', 1);
      solver.free();
      return grid.gather(fields.even, 0);
    };
    const alone = await solve(comm.split(comm.rank), undefined, { mode: 'plain' });
    const cuts = [[0, 7, 8, 12], undefined, undefined];
    const together = await solve(comm, cuts, { mode: 'halo-thread', threads: 2 });
    if (comm.rank === 0) assert.deepEqual(together, alone);
  },

  'ownerOf finds the rank that holds a cell, wraps around, and has no rank beyond an edge'(comm) {
    forGrids(comm, 1, (grid, { shape, periodic }) => {
      const blocks = blocksOf(comm, grid);
      for (const cell of wholeOf(grid)) {
        const holder = holderOf(blocks, cell);
        assert.equal(grid.ownerOf(cell), holder);
        shape.forEach((cells, axis) => {
          for (const laps of [-2, -1, 1]) {
            const outside = cell.with(axis, cell[axis] + laps * cells);
            assert.equal(grid.ownerOf(outside), periodic[axis] ? holder : PROC_NULL);
          }
        });
      }
    });
  },

  'a coarse cell is on the rank of its first fine cell'(comm) {
    const check = (fine, { shape }, turn) => {
      const factors = shape.map((_, axis) => (turn % 2 ? 2 : 1 + ((turn + axis) % 3)));
      const coarse = fine.coarsen(turn % 2 ? 2 : factors);
      const sampled = (cells, axis) => range(cells).filter((at) => at % factors[axis] === 0);
      assert.deepEqual(
        coarse.shape,
        shape.map((cells, axis) => sampled(cells, axis).length),
      );
      for (const name of ['dims', 'coords', 'periodic', 'ghost', 'neighbors'])
        assert.deepEqual(coarse[name], fine[name]);
      const [fineBlocks, coarseBlocks] = [fine, coarse].map((grid) => blocksOf(comm, grid));
      for (const cell of wholeOf(coarse)) {
        const holder = holderOf(
          fineBlocks,
          cell.map((index, axis) => index * factors[axis]),
        );
        assert.deepEqual([holderOf(coarseBlocks, cell), coarse.ownerOf(cell)], [holder, holder]);
      }
      assertExchanges(coarse);
    };
    forGrids(comm, 2, check, 3);
  },

  'a coarse grid outlasts the fine one'(comm) {
    const { grid } = ring(comm);
    const coarse = grid.coarsen(2);
    grid.free();
    assertExchanges(coarse.coarsen(2));
    for (const call of [() => grid.coarsen(2), () => grid.ownerOf([0])])
      assert.throws(call, { code: 'ERR_MPI_COMM', message: /has been freed/ });
  },

  'multigrid converges, to the same bits as on one rank'(comm) {
    const results = [multigrid(comm, 4)];
    if (comm.size === 3) results.push(multigrid(comm, 4, { cuts: [undefined, [0, 7, 21, 32]] }));
    const alone = comm.split(comm.rank);
    if (comm.rank > 0) return;
    const serial = multigrid(alone, 4);
    for (const result of results) assert.deepEqual(result, serial);
    // The residual starts at about 1. Smoothing alone leaves over half of it.
    assert.ok(Math.max(...serial.residual.map(Math.abs)) < 0.01);
  },

  'accumulate combines each ghost into its cell, and changes nothing else'(comm) {
    forGrids(comm, 3, (grid, _options, turn) => {
      const blocks = blocksOf(comm, grid);
      const neighbors = turn % 3 ? 'all' : 'faces';
      const fields = range(2).map((index) =>
        grid.field(TYPES[(turn + 5 * index) % TYPES.length], { components: 1 + 2 * index }),
      );
      const exchange = grid.exchange(fields, { neighbors });
      for (const op of Object.keys(EXACT)) {
        for (const field of fields) fillFor(comm.rank, field);
        exchange.accumulate(op);
        for (const field of fields)
          assert.deepEqual(
            [...field],
            [...serialAccumulate(blocks, comm.rank, field, op, neighbors)],
          );
      }
    });
  },

  'accumulate takes long messages, amid an exchange and areas that are under way'(comm) {
    const grid = createGrid(comm, { shape: [2 * comm.size, 9000], dims: [0], periodic: true });
    const [field, area] = [0, 1].map(() => grid.field(Float64Array).fill(1));
    const other = new Labelled(grid, grid.field(Int32Array));
    other.fill(0);
    const pending = [
      grid.exchange([other.field]).start(),
      ...grid.directions.map((side) => grid.irecv(area, side)),
    ];
    grid.exchange([field, field]).accumulate('sum');
    waitAll([...pending, ...grid.directions.map((side) => grid.isend(area, side))]);
    other.assertExchanged(0, 'all');
    for (const cell of cellsIn(grid.owned))
      assert.equal(field[flatIndex(cell, grid.fieldShape)], [1, 9000].includes(cell[1]) ? 4 : 2);
  },

  'accumulate combines in the order of the directions, and keeps NaN and −0 as Math does'(comm) {
    const grid = createGrid(comm, { shape: [comm.size], periodic: true });
    const field = grid.field(Float64Array);
    const exchange = grid.exchange([field]);
    // The neighbour below sends its upper ghost, which comes first.
    for (const [op, values, expected] of [
      ['sum', [1, 1e100, -1e100], 1],
      ['min', [1, 2, NaN], NaN],
      ['max', [NaN, 2, 1], NaN],
      ['min', [-0, 0, 0], -0],
    ]) {
      field.set(values);
      exchange.accumulate(op);
      assert.equal(field[1], expected);
    }
  },

  'wrong cuts, cells and factors are refused'(comm) {
    const { size } = comm;
    const cells = 4 * size;
    const even = cutsOf(Array(size).fill(4));
    for (const [options, message] of [
      [{ cuts: [even] }, /cuts must be a list of 2/],
      [{ cuts: 'even' }, /cuts must be a list of 2/],
      [{ cuts: [0, cells] }, /cuts\[0\] must be a list/],
      ...[[], [1, cells], [0, cells - 1], [0, 1.5, cells], [0, 3, 2, cells], [0, '2', cells]].map(
        (list) => [{ cuts: [list, undefined] }, /cuts\[0\] must be .* rise from 0 to/],
      ),
      [{ cuts: [[0, 2, 2, cells], undefined], ghost: 0 }, /axis 0, .* block 1 empty/],
      [{ cuts: [undefined, [0, 1, 9]], ghost: 2 }, /axis 1, .* thinner than its ghosts of 2/],
      [{ cuts: [even, [0, 4, 9]] }, /no process grid of \[\d, 2\] .* one rank for each block/],
      [{ cuts: [even, undefined], dims: [size + 1, 0] }, /cuts\[0\] is \d, but dims has/],
      [{ cuts: [undefined, [0, 4, 9]], dims: [0] }, /does not divide that axis/],
    ])
      assert.throws(() => createGrid(comm, { shape: [cells, 9], ...options }), {
        code: 'ERR_MPI_ARG',
        message,
      });

    const grid = createGrid(comm, { shape: [cells, 9], dims: [size], ghost: [1, 2] });
    for (const cell of [undefined, 3, [1], [1, 2, 3], [1, 0.5], [1, NaN], ['1', 1], Array(2)])
      assert.throws(() => grid.ownerOf(cell), { code: 'ERR_MPI_ARG', message: /the cell must be/ });
    for (const factor of [undefined, 0, -2, 1.5, '2', [2], [2, 0]])
      assert.throws(() => grid.coarsen(factor), { code: 'ERR_MPI_ARG', message: /factor must be/ });
    assert.throws(() => grid.coarsen([1, 9]), /axis 1, .* thinner than its ghosts of 2/);
    if (size > 1) assert.throws(() => grid.coarsen([8, 1]), /axis 0, .* block 1 empty/);
  },

  "one rank's wrong or different cuts or factor are an error on all"(comm) {
    needRanks(comm, 2);
    const even = cutsOf(Array(comm.size).fill(4));
    const { grid } = ring(comm);
    for (const odd of [0, comm.size - 1]) {
      const cut = (list, others) => () =>
        createGrid(comm, { shape: [even.at(-1)], cuts: comm.rank === odd ? [list] : others });
      const coarsen = (factor) => () => grid.coarsen(comm.rank === odd ? factor : 2);
      for (const [call, message] of [
        [cut(even.with(1, 3), [even]), /the same options/],
        [cut(even.with(1, 3), undefined), /the same options/],
        [cut(even.with(0, 1), [even]), new RegExp(`on rank ${odd}: cuts\\[0\\] must be`)],
        [coarsen(4), /the same factor/],
        [coarsen(0), new RegExp(`on rank ${odd}: the factor must be`)],
      ])
        assert.throws(call, { code: 'ERR_MPI_ARG', message });
    }
    assertExchanges(grid.coarsen(2));
  },

  "one rank's fault in accumulate is an error on all, and changes no field"(comm, mpi) {
    const isOdd = comm.rank === comm.size - 1;
    const { grid, field, exchange } = ring(comm);
    // The first call sets the reverse exchange up, and later ones take a shorter path.
    for (let round = 0; round < 2; round++) {
      field.fill(1);
      for (const op of ['avg', 'toString', undefined])
        assert.throws(() => exchange.accumulate(isOdd ? op : 'sum'), {
          code: 'ERR_MPI_OP',
          message: /accumulate on rank \d: the operator must be one of "sum", "prod"/,
        });
      if (comm.size > 1)
        assert.throws(() => exchange.accumulate(isOdd ? 'max' : 'sum'), /the same operator/);
      if (isOdd) exchange.start();
      assert.throws(() => exchange.accumulate('sum'), {
        code: 'ERR_MPI_REQUEST',
        message: /active/,
      });
      if (!isOdd) exchange.start();
      exchange.wait();
      exchange.accumulate('sum');
      assert.deepEqual([...field], [1, 2, 1, 1, 2, 1]);
    }
    if (isOdd) exchange.free();
    assert.throws(() => exchange.accumulate('sum'), { code: 'ERR_MPI_REQUEST', message: /freed/ });

    const allocated = mpi.alloc(Float64Array, field.length);
    const dangling = grid.exchange([allocated]);
    dangling.accumulate('sum');
    if (isOdd) mpi.free(allocated);
    assert.throws(() => dangling.accumulate('sum'), { code: 'ERR_MPI_BUFFER', message: /freed/ });

    const mixed = ring(comm, isOdd ? Int32Array : Float32Array).exchange;
    if (comm.size > 1) assert.throws(() => mixed.accumulate('sum'), /the same kinds of fields/);
    grid.free();
    assert.throws(() => dangling.accumulate('sum'), { code: 'ERR_MPI_COMM' });
  },
};
