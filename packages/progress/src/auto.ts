import { choose, clamp, defineProgress, either, equal, less, multiply } from '@tsmpi/component';
import type { Mechanism, Seat } from '@tsmpi/component';
import { linger, microseconds } from './parameters.ts';

const parameters = {
  delay: microseconds(
    40,
    'How long the rank must be outside the library before the progress thread takes over.',
  ),
  maxDelay: microseconds(
    2000,
    'While the rank keeps returning to the library quickly, the delay doubles, up to this.',
  ),
  linger,
};

/** The progress thread of `auto`. The times default to those of its parameters. */
export function delayedProgressThread(
  seat: Seat,
  times: Record<keyof typeof parameters, number> = {
    delay: parameters.delay.default,
    maxDelay: parameters.maxDelay.default,
    linger: linger.default,
  },
): Mechanism {
  const thread = { scheduling: 'default', processors: seat.helperProcessors, spin: 0 };
  const [first, longest] = [times.delay, Math.max(times.delay, times.maxDelay)].map(Math.round);
  return {
    kind: 'helper',
    thread,
    linger: times.linger,
    delay({ timeAway, misses, lastDelay, longestAway }) {
      // Start again if the doubled delay has missed a time away that was long enough to use.
      const restarts = either(equal(misses, 0), less(2 * first, longestAway));
      const backedOff = choose(restarts, first, clamp(multiply(lastDelay, 2), first, longest));
      // The wake-up was set by the first of perhaps several calls, so half the delay is enough.
      return choose(less(timeAway, first >> 1), backedOff, 0);
    },
  };
}

/**
 * A sleeping progress thread that takes over only after the rank has been outside the library for a
 * while. A rank that posts its transfers and then waits for them drives them faster itself, so the
 * thread backs off when the rank keeps returning quickly.
 */
export const auto = defineProgress({
  name: 'auto',
  summary: 'A sleeping progress thread advances transfers once the rank stays outside the library.',
  parameters,
  mechanism: (params, { seat }) => delayedProgressThread(seat, params),
});
