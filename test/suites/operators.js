import assert from 'node:assert/strict';
import { defineOp } from 'tsmpi';
import { range } from '../harness/data.js';
import { needRanks } from '../harness/skip.js';

const FLOATS = [Float32Array, Float64Array];
const BIG = [BigInt64Array, BigUint64Array];
const INTEGERS = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  ...BIG,
];

const FOR_ALL = {
  sum: (x, y) => x + y,
  prod: (x, y) => x * y,
  min: (x, y) => (x < y ? x : y),
  max: (x, y) => (x > y ? x : y),
  land: (x, y) => Boolean(x && y),
  lor: (x, y) => Boolean(x || y),
  lxor: (x, y) => !x !== !y,
};
const FOR_INTEGERS = { band: (x, y) => x & y, bor: (x, y) => x | y, bxor: (x, y) => x ^ y };

function arrayOf(Type, values) {
  return Type.from(values, (value) => (BIG.includes(Type) ? BigInt(value) : Number(value)));
}

/** Works in bigints, and stores each partial result as the element type would. */
function expected(Type, operator, arrays) {
  const exact = (value) =>
    BIG.includes(Type) || Type.BYTES_PER_ELEMENT < 4 || FLOATS.includes(Type)
      ? value
      : BigInt.asIntN(32, BigInt(value));
  return arrays.reduce((left, right) =>
    arrayOf(
      Type,
      range(left.length).map((at) => exact(operator(BigInt(left[at]), BigInt(right[at])))),
    ),
  );
}

export const cases = {
  'every operator works on every type that it suits'(comm) {
    for (const Type of [...INTEGERS, ...FLOATS]) {
      const values = FLOATS.includes(Type) ? [1, 2, 3, 4, 6, 0] : [-3, 0, 1, 2, 100, 127];
      const arrays = range(comm.size).map((rank) =>
        arrayOf(
          Type,
          range(131).map((at) => values[(at * (rank + 1) + (at >> 3)) % 6]),
        ),
      );
      for (const [name, operator] of Object.entries({
        ...FOR_ALL,
        ...(FLOATS.includes(Type) ? {} : FOR_INTEGERS),
      })) {
        assert.deepEqual(
          comm.allreduce(arrays[comm.rank], name),
          expected(Type, operator, arrays),
          `${name} of ${Type.name}`,
        );
      }
    }
  },

  'minloc and maxloc give a tie to the lowest index'(comm) {
    const { rank, size } = comm;
    for (const Type of [...INTEGERS, ...FLOATS]) {
      const pairs = arrayOf(Type, [rank, 20 + rank, 5, 20 - rank]);
      assert.deepEqual(comm.allreduce(pairs, 'minloc'), arrayOf(Type, [0, 20, 5, 21 - size]));
      assert.deepEqual(
        comm.allreduce(pairs, 'maxloc'),
        arrayOf(Type, [size - 1, 19 + size, 5, 21 - size]),
      );
    }
  },

  'min and max treat NaN and zeros as Math does'(comm) {
    const data = comm.rank === 1 ? Float64Array.of(NaN, -0) : Float64Array.of(1, 0);
    assert.deepEqual(comm.allreduce(data, 'min'), Float64Array.of(NaN, -0));
    assert.deepEqual(comm.allreduce(data, 'max'), Float64Array.of(NaN, 0));
  },

  "an operator's error reaches the caller, and it may not call back in"(comm) {
    needRanks(comm, 2);
    const pair = comm.split(comm.rank >> 1);
    // The last of an odd number of ranks has no partner.
    if (pair.size < 2) return;
    const broken = defineOp(() => assert.fail('in the operator'));
    assert.throws(() => pair.allreduce(1, broken), /in the operator/);
    assert.throws(
      () =>
        pair
          .iallreduce(
            1,
            defineOp(() => pair.barrier()),
          )
          .wait(),
      { code: 'ERR_MPI_STATE' },
    );
    assert.equal(pair.allreduce(1, 'sum'), 2);
  },

  'lengths that disagree are an error on the rank that receives'(comm) {
    if (comm.rank > 0) return comm.gather(new Int32Array(3), 0);
    assert.throws(() => comm.gather(new Int32Array(2), 0), {
      code: 'ERR_MPI_TRUNCATE',
      message: /sent 12 bytes where 8 were expected/,
    });
  },
};
