import { expect, test } from 'vitest';
import { ExpressionTable } from './expressions.ts';
import { choose, variable } from './value.ts';

test.each([
  [-3, 20],
  [0, 20],
  [1, 10],
  [2, 10],
  [2 ** 40, 10],
])('choose takes a condition of %d for %d, known at once or only later', (condition, expected) => {
  expect(choose(condition, 10, 20)).toBe(expected);

  const table = new ExpressionTable();
  const index = table.indexOf(choose(variable({ graph: {}, first: 0 }, 0), 10, 20));
  expect(table.evaluate(index, [condition])).toBe(expected);
});
