/** What several engines let a user set. */
import { SCHEDULING_POLICIES } from '@tsmpi/component';
import type { NumericParameter } from '@tsmpi/component';

/** A time in microseconds. */
export function time(initial: number, help: string): NumericParameter {
  return { type: 'number', default: initial, max: 60_000_000, unit: 'µs', help };
}

export const scheduling = {
  type: 'string',
  default: 'default',
  choices: SCHEDULING_POLICIES,
  help: "The helper's scheduling policy. Without the privilege for it, the default stays.",
} as const;

export const linger = time(5, 'How long a turn goes on polling when nothing moves.');

export const slice = {
  ...time(2000, "The longest that one turn keeps the rank's thread."),
  min: 1,
} as const;
