/** Parameters that several progress engines share. */
import { SCHEDULING_POLICIES } from '@tsmpi/component';
import type { NumericParameter } from '@tsmpi/component';

/** Describes a parameter that is a time in microseconds. */
export function microseconds(initial: number, help: string): NumericParameter {
  return { type: 'number', default: initial, max: 60_000_000, unit: 'µs', help };
}

export const scheduling = {
  type: 'string',
  default: 'default',
  choices: SCHEDULING_POLICIES,
  help: "The progress thread's scheduling policy. Without the privilege for it, the default stays.",
} as const;

export const linger = microseconds(
  5,
  'How long a progress pass keeps polling while nothing moves.',
);

export const slice = {
  ...microseconds(2000, "The longest that one progress pass may hold the rank's thread."),
  min: 1,
} as const;
