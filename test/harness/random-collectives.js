/** The collectives of a random program. See `suites/random-programs.js`. */
import assert from 'node:assert/strict';
import { pattern, range } from './data.js';
import { TYPES, lengthNearLimit } from './random-buffers.js';

const OPERATORS = {
  sum: (left, right) => left + right,
  max: (left, right) => (left > right ? left : right),
  min: (left, right) => (left < right ? left : right),
};

const total = (counts) => counts.reduce((sum, count) => sum + count, 0);

function join(Type, parts) {
  const whole = new Type(total(parts.map(({ length }) => length)));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

function blockOf(array, counts, rank) {
  const start = total(counts.slice(0, rank));
  return array.slice(start, start + counts[rank]);
}

/**
 * Makes the call in a random form. `expected` is undefined on a rank that gets no result. Some calls
 * are repeated, since only the second finds its plan in the cache.
 */
function call(program, name, { model, words = [], options, expected, needsInto, mayShare }) {
  const { comm, common, own, buffers, later, what } = program;
  const form = common(12) === 0 ? 'persistent' : common(3) === 0 ? 'non-blocking' : 'blocking';
  const inPlace = common(4) === 0 && mayShare;
  for (let left = form === 'persistent' ? 1 : 1 + common(3); left > 0; left--) {
    const data = model && buffers.copyOf(model, form === 'blocking');
    let into = inPlace && expected ? data : undefined;
    if (expected && name !== 'bcast' && !into && (needsInto || own(2)))
      into = buffers.empty(expected.constructor, expected.length, form === 'blocking');
    const named = into || options ? { ...options, ...(into && { into }) } : undefined;
    const args = name === 'barrier' ? [] : [data, ...words, named];
    const check = (result) => {
      if (!expected) return assert.equal(result, undefined, what);
      assert.equal(result.length, expected.length, what);
      assert.ok(into === undefined || result === into, what);
      buffers.check(result, expected, what);
      if (data && result !== data) buffers.check(data, model, `the input of ${what}`);
    };
    if (form === 'blocking') check(comm[name](...args));
    else if (form === 'non-blocking') later(comm[`i${name}`](...args), check);
    else later(comm[`${name}Init`](...args).start(), check);
  }
}

/** Draws what most collectives need. The data to reduce is small enough for every type. */
function draw({ comm, common, step }) {
  const Type = TYPES[common(TYPES.length)];
  const length = lengthNearLimit(common, Type);
  const op = Object.keys(OPERATORS)[common(3)];
  const hasCounts = common(3) === 0;
  const bytesFor = (seed, count) =>
    new Type(pattern(count * Type.BYTES_PER_ELEMENT, step + seed).buffer);
  const convert = Type.name.startsWith('Big') ? BigInt : Number;
  const operandOf = (rank, count) => {
    const operand = new Type(count);
    for (let at = 0; at < count; at++) operand[at] = convert((7 * at + 5 * rank + step) % 13);
    return operand;
  };
  return {
    Type,
    length,
    op,
    root: common(comm.size),
    hasCounts,
    drawCounts: () => range(comm.size).map(() => (hasCounts ? common(length + 1) : length)),
    bytesFor,
    operandOf,
    reduced: (ranks, count) =>
      range(ranks)
        .map((rank) => operandOf(rank, count))
        .reduce((left, right) => left.map((value, at) => OPERATORS[op](value, right[at]))),
  };
}

function reduction(name, ranksOf) {
  return (program) => {
    const { comm } = program;
    const { length, op, root, operandOf, reduced } = draw(program);
    const ranks = ranksOf(comm, root);
    call(program, name, {
      model: operandOf(comm.rank, length),
      words: name === 'reduce' ? [op, root] : [op],
      expected: ranks > 0 ? reduced(ranks, length) : undefined,
      mayShare: true,
    });
  };
}

function gathering(name) {
  return (program) => {
    const { rank } = program.comm;
    const { Type, root, hasCounts, drawCounts, bytesFor } = draw(program);
    const counts = drawCounts();
    const parts = counts.map((count, owner) => bytesFor(owner, count));
    call(program, name, {
      model: parts[rank],
      words: name === 'gather' ? [root] : [],
      options: hasCounts ? { counts } : undefined,
      expected: name === 'allgather' || rank === root ? join(Type, parts) : undefined,
    });
  };
}

export const collectives = {
  barrier: (program) => call(program, 'barrier', {}),
  reduce: reduction('reduce', ({ rank, size }, root) => (rank === root ? size : 0)),
  allreduce: reduction('allreduce', ({ size }) => size),
  scan: reduction('scan', ({ rank }) => rank + 1),
  exscan: reduction('exscan', ({ rank }) => rank),
  gather: gathering('gather'),
  allgather: gathering('allgather'),

  number({ comm, common, step, later, what }) {
    const { rank, size } = comm;
    const [name, ranks] = [
      ['allreduce', size],
      ['exscan', rank],
    ][common(2)];
    for (const extra of range(1 + common(3))) {
      const expected = ranks > 0 ? ranks * (step + extra + (ranks - 1) / 4) : undefined;
      const check = (result) => assert.equal(result, expected, what);
      if (common(2)) check(comm[name](step + extra + rank / 2, 'sum'));
      else later(comm[`i${name}`](step + extra + rank / 2, 'sum'), check);
    }
  },

  sparse(program) {
    const { comm, common, what } = program;
    const { Type, length, bytesFor } = draw(program);
    const targets = range(comm.size).map(() => range(common(3)).map(() => common(comm.size)));
    const messages = new Map(targets[comm.rank].map((dest) => [dest, bytesFor(comm.rank, length)]));
    const sources = range(comm.size).filter((source) => targets[source].includes(comm.rank));
    const received = comm.sparseAlltoall(Type, messages);
    assert.deepEqual([...received.keys()], sources, what);
    for (const [source, data] of received)
      program.buffers.check(data, bytesFor(source, length), what);
  },

  migrate({ comm, common, what }) {
    const destinations = range(comm.size).map(() => range(common(20)).map(() => common(comm.size)));
    const idsOf = (source) => destinations[source].map((_, row) => 100 * source + row);
    const expected = range(comm.size).flatMap((source) =>
      idsOf(source).filter((_, row) => destinations[source][row] === comm.rank),
    );
    const { id } = comm.migrate({ id: Int32Array.from(idsOf(comm.rank)) }, destinations[comm.rank]);
    assert.deepEqual([...id], expected, what);
  },

  neighbors(program) {
    const { comm, common } = program;
    const { Type, length, bytesFor } = draw(program);
    const ring = comm.cart([0], { periodic: true });
    const gathers = common(2) === 0;
    const blocksOf = (rank) =>
      (gathers ? [0, 0] : [0, 1]).map((block) => bytesFor(2 * rank + block, length));
    const [below, above] = ring.sources.map(blocksOf);
    call({ ...program, comm: ring }, gathers ? 'neighborAllgather' : 'neighborAlltoall', {
      model: gathers ? blocksOf(comm.rank)[0] : join(Type, blocksOf(comm.rank)),
      expected: join(Type, [below[1], above[0]]),
    });
  },

  objectScan({ comm, step, what }) {
    const joined = comm.objects.scan([step + comm.rank], (left, right) => [...left, ...right]);
    assert.deepEqual(
      joined,
      range(comm.rank + 1).map((rank) => step + rank),
      what,
    );
  },

  bcast(program) {
    const { length, root, bytesFor } = draw(program);
    const model = bytesFor(program.comm.rank, length);
    call(program, 'bcast', { model, words: [root], expected: bytesFor(root, length) });
  },

  scatter(program) {
    const { rank } = program.comm;
    const { root, hasCounts, drawCounts, bytesFor } = draw(program);
    const counts = drawCounts();
    const whole = bytesFor(root, total(counts));
    call(program, 'scatter', {
      model: rank === root ? whole : undefined,
      words: [root],
      options: hasCounts ? { counts } : undefined,
      expected: blockOf(whole, counts, rank),
      needsInto: rank !== root,
    });
  },

  reduceScatter(program) {
    const { rank, size } = program.comm;
    const { op, hasCounts, drawCounts, operandOf, reduced } = draw(program);
    const counts = drawCounts();
    call(program, 'reduceScatter', {
      model: operandOf(rank, total(counts)),
      words: [op],
      options: hasCounts ? { counts } : undefined,
      expected: blockOf(reduced(size, total(counts)), counts, rank),
    });
  },

  alltoall(program) {
    const { rank, size } = program.comm;
    const { Type, hasCounts, drawCounts, bytesFor } = draw(program);
    const counts = range(size).map(drawCounts);
    const inputs = counts.map((row, owner) => bytesFor(owner, total(row)));
    const [sendCounts, recvCounts] = [counts[rank], counts.map((row) => row[rank])];
    const arriving = inputs.map((input, owner) => blockOf(input, counts[owner], rank));
    call(program, 'alltoall', {
      model: inputs[rank],
      options: hasCounts ? { sendCounts, recvCounts } : undefined,
      expected: join(Type, arriving),
    });
  },
};
