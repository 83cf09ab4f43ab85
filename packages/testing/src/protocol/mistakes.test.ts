import { choose, defineProtocol, equal, less, min, subtract } from '@tsmpi/component';
import { expect, test } from 'vitest';
import { checkProtocolPlans } from './plans.ts';

/** The receiver reads as many bytes as `lengthOf` says. */
function reading(lengthOf, changes = {}) {
  return defineProtocol({
    name: 'mine',
    summary: 'The receiver reads.',
    needs: { read: true },
    cost: () => ({ fixed: 9, perByte: 1 }),
    sender(plan) {
      const source = plan.register(plan.buffer);
      plan.announce({ source, odd: choose(plan.shared, 1, 0) });
      plan.release(source, { after: plan.expect('done') });
    },
    receiver(plan, { source, odd }) {
      const target = plan.register(plan.buffer);
      plan.notify('done', { after: plan.read(source, target.slice(0, lengthOf(plan, odd))) });
      plan.release(target);
    },
    ...changes,
  });
}

const whole = ({ length }) => length;
const noneIf = (condition) => (plan, odd) => choose(condition(plan, odd), 0, plan.length);

test('a right protocol passes', () => {
  expect(() => checkProtocolPlans(reading(whole))).not.toThrow();
});

test.each([
  ['the last byte', ({ length }) => subtract(length, 1), '\\d+'],
  ['all above 16 MiB', ({ length }) => min(length, 2 ** 24), 2 ** 24],
  ['all above 64 GiB', ({ length }) => min(length, 2 ** 36), 2 ** 36],
  ['one length', noneIf(({ length }) => equal(length, 123_456)), 0],
  ['a buffer from mpi.alloc', noneIf(({ shared }) => shared), 0],
  ["a sender's buffer from mpi.alloc", noneIf((_, odd) => odd), 0],
  ['a rank that caches', noneIf(({ caching }) => caching), 0],
  ['a link that reads in order', noneIf(({ readsInOrder }) => readsInOrder), 0],
  ['one random byte', noneIf(({ randomByte }) => equal(randomByte, 201)), 0],
  ['large blocks', noneIf(({ blockBytes }) => less(2 ** 26, blockBytes)), 0],
])('one that forgets %s fails with the offset and the seed', (_, lengthOf, offset) => {
  expect(() => checkProtocolPlans(reading(lengthOf))).toThrow(
    new RegExp(`^mine fails with .*\\(seed 1, run \\d+\\): .*offset ${offset}\\b`),
  );
});

test.each([
  ['arithmetic on a value', ({ length }) => length - 0, {}, /value/],
  ['a comparison of a value', ({ length }) => (length > 5 ? length : 0), {}, /value/],
  [
    'a read that it does not declare',
    whole,
    { needs: undefined },
    /must say needs: { read: true }/,
  ],
  ['a cost that is a number', whole, { cost: () => 5 }, /cost/],
  ['a cost of NaN', whole, { cost: () => ({ fixed: NaN, perByte: 0 }) }, /cost.*NaN/],
  ['a cost on no link', whole, { cost: () => undefined }, /would never be used/],
])('%s is refused', (_, lengthOf, changes, message) => {
  expect(() => checkProtocolPlans(reading(lengthOf, changes))).toThrow(message);
});

test('a parameter that it does not have is refused', () => {
  expect(() => checkProtocolPlans(reading(whole), { params: { depth: 2 } })).toThrow(/depth/);
});
