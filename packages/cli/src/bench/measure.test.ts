import { init } from '@tsmpi/defaults';
import { afterEach, expect, test, vi } from 'vitest';
import { measure } from './measure.ts';

const { world } = init();

afterEach(() => vi.restoreAllMocks());

/** Measures with a fake clock, which each step advances by `costMs` of its call number. */
function measureSteps(costMs) {
  let [nowMs, calls] = [0, 0];
  vi.spyOn(performance, 'now').mockImplementation(() => nowMs);
  return measure(world, () => (nowMs += costMs(calls++)), 50);
}

test('a stall while the step is cold does not end the warm-up', () => {
  const timing = measureSteps((call) => (call === 20 ? 12 : call < 200 ? 1 / 8 : 1 / 64));
  expect(timing.stepMs).toBe(1 / 64);
  expect(timing.iterations * timing.stepMs).toBeGreaterThanOrEqual(50);
});

test('a step that outlasts the time is taken five times, after its first call', () => {
  expect(measureSteps((call) => (call === 0 ? 900 : 100))).toEqual({ iterations: 5, stepMs: 100 });
});
