import { expect, onTestFinished, test, vi } from 'vitest';
import { Tuning } from './tuning.ts';

test("a trial's time is the slowest rank's total, not the sum of each call's slowest rank", () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  const [one, other] = ['a', 'b'].map((algorithm) => ({ algorithm }));
  let times;
  const search = (function* () {
    times = yield [one, one, other, other];
    return one;
  })();
  const tuning = new Tuning(one, 'untuned');
  tuning.begin(search, () => {});
  // The peer's calls take 1, 9, 2 and 2 ms, and it reports its totals for each trial.
  const agree = (own) => ({
    wait: () => own.map((total, call) => Math.max(total, [1000, 10_000, 2000, 4000][call])),
  });
  for (const ms of [9, 1, 3, 3, 0, 0]) {
    tuning.start(agree);
    vi.advanceTimersByTime(ms);
    tuning.stop();
  }
  expect([times[0] + times[1], times[2] + times[3]]).toEqual([10_000, 6000]);
});
