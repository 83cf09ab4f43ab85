import { expect, test } from 'vitest';
import { tryModes } from './mode-trial.ts';

function run(timeOf, maxOverRanks = (times) => times) {
  const trial = tryModes(maxOverRanks);
  const calls = [];
  let next = trial.next();
  while (!next.done) next = trial.next(timeOf(next.value, calls.push(next.value)));
  return { best: next.value, calls };
}

test.each(['plain', 'overlapped', 'halo-thread'])(
  '%s wins if it is the fastest, though it warms up slowly',
  (fastest) => {
    expect(run((mode, call) => (mode !== fastest ? 10 : call < 15 ? 100 : 9)).best).toBe(fastest);
  },
);

test("another rank's times count", () => {
  const slowerElsewhere = (times) => times.with(0, times[0] + 2);
  expect(
    run((mode) => ({ plain: 10, overlapped: 11, 'halo-thread': 11.5 })[mode], slowerElsewhere).best,
  ).toBe('overlapped');
});

test('a mode that is far behind is dropped early', () => {
  const { calls } = run((mode) => (mode === 'halo-thread' ? 20 : 10));
  const count = (mode) => calls.filter((other) => other === mode).length;
  expect(count('halo-thread')).toBe(count('plain') / 2);
});
