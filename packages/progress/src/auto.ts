import { defineProgress } from '@tsmpi/component';
import type { Mechanism, Seat } from '@tsmpi/component';
import { linger, time } from './parameters.ts';

const parameters = {
  delay: time(40, 'How long the rank must have been away before the helper steps in.'),
  maxDelay: time(
    2000,
    'While the rank keeps coming straight back, the helper looks ever more rarely, up to this.',
  ),
  linger,
};

/** The helper of `auto`, by default as that has it. */
export function patientHelper(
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
 * A sleeping helper that waits to see whether the rank stays away. A rank that starts its transfers
 * and then waits for them does that work best itself, so the helper learns to leave it alone.
 */
export const auto = defineProgress({
  name: 'auto',
  summary: 'A sleeping helper thread advances transfers once the rank stays away.',
  parameters,
  mechanism: (params, { seat }) => patientHelper(seat, params),
});
