import assert from 'node:assert/strict';
import fc from 'fast-check';
import { ANY_SOURCE, PROC_NULL, subarray, vector } from 'tsmpi';
import { cellsIn, flatIndex } from '../harness/cells.js';
import { range } from '../harness/data.js';

const numbered = (Type, length, first = 0) => Type.from({ length }, (_, at) => first + at);
const ring = ({ rank, size }) => [(rank + size - 1) % size, (rank + 1) % size];

export const cases = {
  'a subarray of any number of axes packs and unpacks its elements, also some of them'() {
    const axis = fc.array(fc.nat(5), { minLength: 3, maxLength: 3 }).map((cuts) => cuts.sort());
    const types = fc.constantFrom(Uint8Array, Int16Array, Int32Array, Float64Array);
    fc.assert(
      fc.property(
        fc.array(axis, { minLength: 1, maxLength: 5 }),
        types,
        fc.nat(),
        (axes, Type, some) => {
          const [start, end, shape] = [0, 1, 2].map((which) =>
            axes.map((cuts) => cuts[which] + (which > 0 ? 1 : 0)),
          );
          const array = numbered(
            Type,
            shape.reduce((all, length) => all * length),
          );
          const places = cellsIn({ start, end }).map((cell) => flatIndex(cell, shape));
          const view = subarray(array, { shape, start, end });
          assert.deepEqual(
            view.pack(),
            Type.from(places, (at) => array[at]),
          );
          const [expected, packed] = [
            array.slice(),
            numbered(Type, some % (places.length + 1), 77),
          ];
          packed.forEach((value, index) => (expected[places[index]] = value));
          view.unpack(packed);
          assert.deepEqual(array, expected);
        },
      ),
      { seed: 1, numRuns: 300 },
    );
  },

  'a column goes into a row, and a row into a column'(comm) {
    const [previous, next] = ring(comm);
    const rows = 30_000;
    const matrix = numbered(Float64Array, 3 * rows, comm.rank);
    const column = (offset) => vector(matrix, { count: rows, stride: 3, offset });
    const row = new Float64Array(rows);
    comm.sendrecv(column(1), next, row, previous);
    assert.deepEqual(
      row,
      row.map((_, at) => previous + 3 * at + 1),
    );
    const arriving = comm.irecv(column(2), ANY_SOURCE, { tag: 4 });
    comm.send(row.subarray(1), previous, { tag: 4 });
    assert.deepEqual(arriving.wait(), { source: next, tag: 4, count: rows - 1 });
    assert.deepEqual(
      [...matrix.subarray(0, 3), matrix.at(-1)],
      [0, 1, 4, 3 * rows - 1].map((at) => comm.rank + at),
    );
  },

  'each start of a persistent request packs anew, and a long message writes nothing'(comm) {
    const [previous, next] = ring(comm);
    const [from, into] = [new Int32Array(8), new Int32Array(8)];
    const blocks = (array) => vector(array, { count: 2, blockLength: 2, stride: 5, offset: 1 });
    const [send, receive] = [
      comm.sendInit(blocks(from), next),
      comm.recvInit(blocks(into), previous),
    ];
    for (const round of [1, 2]) {
      from.fill(round);
      receive.start();
      send.start().wait();
      receive.wait();
      assert.deepEqual([...into], [0, round, round, 0, 0, 0, round, round]);
    }
    comm.send(vector(from.fill(9), { count: 5, stride: 1 }), next);
    assert.throws(() => comm.recv(blocks(into), previous), { code: 'ERR_MPI_TRUNCATE' });
    assert.ok(!into.includes(9));
  },

  'a layout that does not fit its array is refused'() {
    const array = new Int32Array(12);
    assert.throws(
      () => vector(array, { count: 4, stride: 4 }),
      /needs 13 elements, but the array has 12/,
    );
    assert.throws(() => vector(array, { count: 2, stride: 1, blockLength: 2 }), /overlap/);
    assert.throws(() => vector(array, { count: 2 }), /stride must be/);
    assert.throws(() => subarray(array, { shape: [3, 4], start: [0, 2], end: [3, 5] }), /axis 1/);
    assert.throws(
      () => subarray(array, { shape: [3, 5], start: [0, 0], end: [1, 1] }),
      /has 15 elements/,
    );
    assert.throws(() => vector(array, { count: 2, stride: 2 }).unpack(new Float32Array(2)), {
      code: 'ERR_MPI_TYPE',
    });
    assert.throws(() => vector(array, { count: 2, stride: 2 }).pack(new Int32Array(3)), {
      code: 'ERR_MPI_COUNT',
    });
  },

  'cart lays the ranks out evenly, the last axis fastest'(comm) {
    const [rows, columns] = { 4: [2, 2], 6: [3, 2], 8: [4, 2] }[comm.size] ?? [comm.size, 1];
    const cart = comm.cart([0, 0], { periodic: [false, true] });
    const [row, column] = [Math.floor(comm.rank / columns), comm.rank % columns];
    assert.deepEqual(
      [cart.rank, cart.dims, cart.coords],
      [comm.rank, [rows, columns], [row, column]],
    );
    assert.deepEqual(cart.shift(0), {
      source: row > 0 ? comm.rank - columns : PROC_NULL,
      dest: row < rows - 1 ? comm.rank + columns : PROC_NULL,
    });
    assert.equal(cart.shift(1, -3).dest, row * columns + ((column + 3) % columns));
    const down = cart.sub([true, false]);
    assert.deepEqual([down.dims, down.periodic, down.coords], [[rows], [false], [row]]);
    assert.deepEqual(
      [...down.allgather(Int32Array.of(comm.rank))],
      range(rows).map((at) => at * columns + column),
    );
    assert.throws(() => comm.cart([comm.size + 1]), /needs \d+ ranks, and there are only \d+/);
    assert.throws(() => cart.shift(2), { code: 'ERR_MPI_ARG' });
    assert.throws(() => cart.rankAt([0]), /a list of 2/);
  },

  "a pattern of one's own runs on the program's arrays, within their bounds"(comm) {
    const [previous, next] = ring(comm);
    const [from, into] = [numbered(Uint8Array, 6, comm.rank), new Uint8Array(3)];
    const everyOther = (count) => ({ runBytes: 1, loops: [{ count, source: 2, target: 1 }] });
    const [request] = comm.plansInit(
      'shift',
      [from, into],
      [
        (plan, [source, target]) => {
          const [out, back] = [plan.scratch(3), plan.scratch(3)];
          plan.send(out, next, { after: plan.copyStrided(source, out, everyOther(3)) });
          plan.copy(back, target, { after: plan.recv(back, previous) });
        },
      ],
    );
    request.start().wait();
    assert.deepEqual([...into], [previous, previous + 2, previous + 4]);
    for (const [build, message] of [
      [
        (plan, [source]) => plan.copyStrided(source, plan.scratch(9), everyOther(4)),
        /outside its range/,
      ],
      [(plan, [source]) => plan.send(source, next), /only be copied/],
    ])
      assert.throws(() => comm.plansInit('wrong', [from], [build]), {
        code: 'ERR_MPI_PLAN',
        message,
      });
  },
};
