import { expect, test } from 'vitest';
import { placesOf, predecessors, segmentOrder, urgencies } from './priorities.ts';

const LAYOUT = {
  hosts: [
    [0, 1, 2],
    [3, 4],
  ],
  hostOf: [0, 0, 0, 1, 1],
};
const RANKS = [0, 1, 2, 3, 4];

test("a host's ranks take its link in the order in which the other hosts want their blocks", () => {
  const wishes = RANKS.map((rank) => placesOf(rank < 3 ? [0, 1, 2, 4, 3] : [1, 2, 0], 5));
  expect(RANKS.map((rank) => predecessors(wishes, LAYOUT, rank))).toEqual([
    [1, 2],
    [],
    [1],
    [4],
    [],
  ]);
});

test('without wishes nobody waits', () => {
  const wishes = RANKS.map(() => undefined);
  expect(RANKS.flatMap((rank) => predecessors(wishes, LAYOUT, rank))).toEqual([]);
  expect(urgencies(wishes, 2)).toEqual([0, 0, 0, 0, 0]);
});

test('a sender serves first the rank that wants it first', () => {
  const wishes = [0, 1, 2].map((rank) => placesOf([rank, (rank + 1) % 3, (rank + 2) % 3], 3));
  expect(urgencies(wishes, 0)).toEqual([0, 2, 1]);
});

test("a broadcast's segments follow the ranks that have said, and unused ones come last", () => {
  expect(segmentOrder([undefined, placesOf([3, 1, 2], 4), placesOf([3, 1], 4)], 4)).toEqual([
    3, 1, 2, 0,
  ]);
});
