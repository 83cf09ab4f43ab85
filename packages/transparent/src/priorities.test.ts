import { expect, test } from 'vitest';
import { positionsOf, predecessors, segmentOrder, sendPriorities } from './priorities.ts';

const LAYOUT = {
  hosts: [
    [0, 1, 2],
    [3, 4],
  ],
  hostOf: [0, 0, 0, 1, 1],
};
const RANKS = [0, 1, 2, 3, 4];

test("a host's ranks take its link in the order in which the other hosts want their blocks", () => {
  const accessOrders = RANKS.map((rank) => positionsOf(rank < 3 ? [0, 1, 2, 4, 3] : [1, 2, 0], 5));
  expect(RANKS.map((rank) => predecessors(accessOrders, LAYOUT, rank))).toEqual([
    [1, 2],
    [],
    [1],
    [4],
    [],
  ]);
});

test('without access orders no rank waits for another', () => {
  const accessOrders = RANKS.map(() => undefined);
  expect(RANKS.flatMap((rank) => predecessors(accessOrders, LAYOUT, rank))).toEqual([]);
  expect(sendPriorities(accessOrders, 2)).toEqual([0, 0, 0, 0, 0]);
});

test('a sender serves first the rank that wants it first', () => {
  const accessOrders = [0, 1, 2].map((rank) =>
    positionsOf([rank, (rank + 1) % 3, (rank + 2) % 3], 3),
  );
  expect(sendPriorities(accessOrders, 0)).toEqual([0, 2, 1]);
});

test("a broadcast's segments follow the known access orders, and unused ones come last", () => {
  expect(segmentOrder([undefined, positionsOf([3, 1, 2], 4), positionsOf([3, 1], 4)], 4)).toEqual([
    3, 1, 2, 0,
  ]);
});
