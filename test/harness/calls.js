/** Calls of every collective with their serial answers, for any rank to work out. */
import { defineOp } from 'tsmpi';
import { range } from './data.js';

/** What a rank contributes. */
export function block(rank, length) {
  const data = new Int32Array(length);
  for (let at = 0; at < length; at++) data[at] = 1000 * rank + (at % 997);
  return data;
}

export function join(blocks) {
  const whole = new Int32Array(blocks.reduce((sum, { length }) => sum + length, 0));
  blocks.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

/** Composes the maps x → a·x + b, given as pairs. The order of its operands matters. */
export const compose = defineOp(
  (left, right) => {
    for (let at = 0; at < left.length; at += 2) {
      right[at + 1] += Math.imul(right[at], left[at + 1]);
      right[at] = Math.imul(right[at], left[at]);
    }
  },
  { width: 2 },
);

function add(left, right) {
  for (let at = 0; at < left.length; at++) right[at] += left[at];
}

/**
 * Describes a call as `{ data, args, options, expected, offset }`. For a call in place, `offset` is
 * where the shorter of the data and the result lies within the longer. `salt` changes the data.
 */
export function describeCall(
  { rank, size },
  collective,
  { length, root = 0, ordered, uneven, salt = 0 },
) {
  const all = range(size);
  const op = ordered ? compose : 'sum';
  const of = (owner, count) => block(owner + salt, count).map((value) => value | 1);
  const fold = (ranks, count) =>
    ranks
      .map((owner) => of(owner, count))
      .reduce((left, right) => ((op.combine ?? add)(left, right), right));
  const counts = all.map((owner) => (uneven ? (owner + 1) % 3 : 1) * length);
  const sum = (values) => values.reduce((total, count) => total + count, 0);
  const [offset, total] = [sum(counts.slice(0, rank)), sum(counts)];
  const options = uneven ? { counts } : {};
  const whole = () => join(all.map((owner) => of(owner, counts[owner])));
  const atRoot = (make) => (rank === root ? make() : undefined);
  const between = (from, to) => (uneven ? (from + 2 * to) % 3 : 1) * length;
  const reduction = (ranks, ...args) => ({
    data: of(rank, length),
    args: [op, ...args],
    expected: ranks.length > 0 ? fold(ranks, length) : undefined,
  });

  const calls = {
    bcast: () => ({ data: of(rank, length), args: [root], expected: of(root, length) }),
    reduce: () => reduction(rank === root ? all : [], root),
    allreduce: () => reduction(all),
    scan: () => reduction(range(rank + 1)),
    exscan: () => reduction(range(rank)),
    reduceScatter: () => ({
      data: of(rank, total),
      args: [op],
      options,
      offset,
      expected: fold(all, total).slice(offset, offset + counts[rank]),
    }),
    gather: () => ({
      data: of(rank, counts[rank]),
      args: [root],
      options,
      offset,
      expected: atRoot(whole),
    }),
    allgather: () => ({ data: of(rank, counts[rank]), options, offset, expected: whole() }),
    scatter: () => ({
      data: atRoot(whole),
      args: [root],
      options,
      offset,
      expected: of(rank, counts[rank]),
    }),
    alltoall: () => ({
      data: join(all.map((to) => of(100 * rank + to, between(rank, to)))),
      options: uneven
        ? {
            sendCounts: all.map((to) => between(rank, to)),
            recvCounts: all.map((from) => between(from, rank)),
          }
        : {},
      offset: uneven ? undefined : 0,
      expected: join(all.map((from) => of(100 * from + rank, between(from, rank)))),
    }),
  };
  return { args: [], options: {}, offset: 0, ...calls[collective]() };
}

export const DATA_COLLECTIVES = [
  'bcast',
  'reduce',
  'allreduce',
  'scan',
  'exscan',
  'reduceScatter',
  'gather',
  'allgather',
  'scatter',
  'alltoall',
];
