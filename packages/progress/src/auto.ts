import { defineProgress } from '@tsmpi/component';
import type { Mechanism, Seat } from '@tsmpi/component';
import { linger, microseconds } from './parameters.ts';

const parameters = {
  delay: microseconds(
    40,
    'How long the rank must be outside the library before the helper thread takes over.',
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
  return { kind: 'helper', thread, ...times };
}

/**
 * A sleeping progress thread that takes over only after the rank has been outside the library for a
 * while. A rank that posts its transfers and then waits for them drives them faster itself, so the
 * thread backs off when the rank keeps returning quickly.
 */
export const auto = defineProgress({
  name: 'auto',
  summary: 'A sleeping helper thread advances transfers once the rank stays outside the library.',
  parameters,
  mechanism: (params, { seat }) => delayedProgressThread(seat, params),
});
