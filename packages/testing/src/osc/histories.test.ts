import { expect, test } from 'vitest';
import { findViolation } from './histories.ts';

const history = (...rows: number[][]) =>
  rows.map(([rank, seen, stored, began, ended]) => ({ rank, seen, stored, began, ended }));

test('operations that overlap in time may take effect in either order', () => {
  const overlapping = history([0, 5, 6, 0, 10], [1, 0, 5, 2, 8], [1, 6, 6, 11, 12]);
  expect(findViolation(overlapping, 6, true)).toBeUndefined();
});

test.each([
  [/two operations have replaced the value 0/, 2, history([0, 0, 1, 0, 1], [1, 0, 2, 0, 1])],
  [/lost/, 0, history([0, 0, 1, 0, 1])],
  [/nobody stored/, 1, history([0, 0, 1, 0, 1], [1, 7, 7, 2, 3])],
  [/has seen 0 before|has seen 1 before/, 1, history([0, 0, 1, 0, 1], [1, 0, 0, 2, 3])],
])('a history is refused: %s', (cause, last, operations) => {
  expect(findViolation(operations, last, true)).toMatch(cause);
});

test("without a common clock, another rank's times do not count", () => {
  expect(findViolation(history([0, 0, 1, 0, 1], [1, 0, 0, 2, 3]), 1, false)).toBeUndefined();
});
