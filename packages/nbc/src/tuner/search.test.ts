import { expect, test } from 'vitest';
import { search } from './search.ts';

const usual = { algorithm: 'a', progress: 'shared-core', waiting: 'spin', helperWaiting: 'sleep' };
const PROBLEM = {
  algorithms: [
    { name: 'a', cost: 10 },
    { name: 'b', cost: 30 },
    { name: 'c', cost: 50 },
  ],
  modes: ['none', 'spare-core', 'shared-core'],
  helperSpins: true,
  usual,
  hints: {},
};

function run(hints, timeOf, algorithms = PROBLEM.algorithms) {
  const rounds = search({ ...PROBLEM, algorithms, hints }, { callsPerTrial: 5, costRatio: 4 });
  const calls = [];
  let next = rounds.next();
  while (!next.done)
    next = rounds.next(next.value.map((choice) => timeOf(choice, calls.push(choice))));
  return {
    best: next.value,
    calls,
    algorithms: [...new Set(calls.map(({ algorithm }) => algorithm))],
  };
}

test('the fastest wins, though a spell of noise hits it', () => {
  const isBest = ({ algorithm, progress }) => algorithm === 'b' && progress === 'none';
  const { best } = run({}, (choice, call) => (isBest(choice) ? (call < 720 ? 1000 : 80) : 100));
  expect(isBest(best)).toBe(true);
});

test('the usual choice wins if it was slow only while the program warmed up', () => {
  expect(run({}, (choice, call) => (call <= 5 ? 1000 : choice === usual ? 80 : 100)).best).toBe(
    usual,
  );
});

test('the usual choice stays unless a rival is clearly faster, time after time', () => {
  const isRival = ({ algorithm, progress }) => algorithm === 'b' && progress === 'none';
  const bestIf = (rivalTime) =>
    run({ callsPerTrial: 5 }, (choice, call) => (isRival(choice) ? rivalTime(call) : 100)).best;
  expect(bestIf(() => 98)).toBe(usual);
  expect(isRival(bestIf(() => 95))).toBe(true);
  // It is lucky in the 36 trials before it meets the usual choice.
  expect(bestIf((call) => (call <= 36 * 5 ? 50 : 101))).toBe(usual);
});

test('it finds the depth of a split tree', () => {
  const trees = [{ name: 'a', cost: 10, maxSplit: 4 }];
  const { best } = run({}, ({ split = 0 }) => 100 + 10 * Math.abs(split - 3), trees);
  expect(best).toMatchObject({ progress: 'spare-core', split: 3 });
  expect(run({ split: 1 }, () => 1, trees).calls.every(({ split = 1 }) => split === 1)).toBe(true);
});

test('what the costs rule out is never tried', () => {
  expect(run({}, () => 1).algorithms).toEqual(['a', 'b']);
});

test.each([
  [500, ['a', 'b']],
  [499, ['a']],
  [379, []],
])('trials take at most half of %i expected calls', (expectedCalls, algorithms) => {
  const result = run({ expectedCalls }, () => 1);
  expect(result.algorithms).toEqual(algorithms);
  expect(result.calls.length).toBeLessThanOrEqual(expectedCalls / 2);
});

test('short calls get longer trials, unless a hint sets them or the calls would run out', () => {
  const callsAt = (time, hints = {}) => run(hints, () => time).calls.length;
  expect(callsAt(1000)).toBe(36 * 5);
  expect(callsAt(100)).toBe(24 * 5 + 36 * 50);
  expect(callsAt(100, { callsPerTrial: 5 })).toBe(36 * 5);
  expect(callsAt(100, { expectedCalls: 2240 })).toBe(24 * 5 + 36 * 20);
});
