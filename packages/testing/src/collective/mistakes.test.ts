import { defineAlgorithm, divide, min, multiply } from '@tsmpi/component';
import { expect, test } from 'vitest';
import { checkAlgorithm } from './check.ts';

/** Rank 0 receives every input, combines them in order with `combine`, and sends the result back. */
function star(
  combine = (plan, sum, theirs, after) => plan.reduce(sum, theirs, { into: sum, after }),
) {
  return (plan, operands) => {
    const { rank, size, input, output } = operands;
    if (rank > 0) return void plan.recv(output, 0, { after: plan.send(input, 0) });
    let last = plan.copy(input, output);
    for (let peer = 1; peer < size; peer++) {
      const theirs = plan.scratch(input.length);
      last = combine(plan, output, theirs, [last, plan.recv(theirs, peer)], operands);
    }
    for (let peer = 1; peer < size; peer++) plan.send(output, peer, { after: last });
  };
}

function check(changes, collective = 'allreduce') {
  const definition = { name: 'mine', cost: () => 1, build: star(), ...changes };
  return checkAlgorithm(defineAlgorithm(collective, definition), { sizes: [2, 3, 4] });
}

const upTo = (limit) => (plan, sum, theirs, after) => {
  const [left, right] = [sum, theirs].map((range) => range.slice(0, Math.min(range.length, limit)));
  return plan.reduce(left, right, { into: left, after });
};
const skipping = (applies) => (plan, sum, theirs, after, operands) =>
  applies(operands) ? after : plan.reduce(sum, theirs, { into: sum, after });

test('a right algorithm passes', () => {
  expect(check({})).toEqual([2, 3, 4]);
});

test.each([
  ['all above 4 KiB', upTo(4096), 4096],
  ['all above 1 GiB', upTo(2 ** 30), 2 ** 30],
  ['one type', skipping(({ element }) => element === 'uint16'), 0],
  ['one operator', skipping(({ operator }) => operator === 'bxor'), 0],
])('one that forgets %s fails with the offset, the step and the seed', (_, combine, offset) => {
  expect(() => check({ build: star(combine) })).toThrow(
    new RegExp(
      `\\(seed 1, run \\d+\\): rank 0 has a wrong result.* offset ${offset}\\b.*step \\d+`,
    ),
  );
});

test('a broadcast that forgets its second segment fails', () => {
  const build = (plan, { rank, root, size, output }) => {
    const first = output.slice(0, min(output.bytes, 65_536));
    if (rank !== root) plan.recv(first, root);
    else for (let peer = 0; peer < size; peer++) if (peer !== root) plan.send(first, peer);
  };
  expect(() => check({ anyLength: true, build }, 'bcast')).toThrow(/offset 65536\b/);
});

test.each([
  ['never applies', () => Infinity, /never applied/],
  ['costs NaN', () => NaN, /cost.*NaN/],
  ['has a cost that ranks would disagree on', () => process.pid % 2, /cost/],
])('one that %s has not passed', (_, cost, message) => {
  expect(() => check({ cost })).toThrow(message);
});

test('a lossy algorithm passes only with a tolerance that holds', () => {
  const lossy = {
    cost: ({ element, operator }) => (element === 'float32' && operator === 'sum' ? 1 : Infinity),
    build: star((plan, sum, theirs, after) => {
      const narrow = plan.scratch(multiply(divide(theirs.length, 4), 2));
      const rounded = plan.convert(theirs, narrow, { from: 'float32', to: 'float16', after });
      const back = plan.convert(narrow, theirs, { from: 'float16', to: 'float32', after: rounded });
      return plan.reduce(sum, theirs, { into: sum, after: back });
    }),
  };
  expect(() => check(lossy)).toThrow(/its tolerance is 0/);
  expect(() => check({ ...lossy, tolerance: () => 2 ** -14 })).toThrow(/an error of/);
  expect(check({ ...lossy, tolerance: () => 2 ** -11 })).toEqual([2, 3, 4]);
});
