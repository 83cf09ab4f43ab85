import { expect, test } from 'vitest';
import { ranksOnNode } from './pmi-line.ts';

test.each([
  ['(vector,(0,2,3))', 4, [3, 4, 5]],
  ['(vector,(0,2,1))', 3, [1, 3, 5]],
  ['(vector,(0,1,1),(1,1,3),(2,1,2))', 2, [1, 2, 3]],
  ['', 2, [0, 1, 2, 3, 4, 5]],
])('%s puts rank %i with %j', (mapping, rank, neighbours) => {
  expect(ranksOnNode(mapping, rank, 6)).toEqual(neighbours);
});
