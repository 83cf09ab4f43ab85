import type { ParameterSet, ParameterValues } from '@tsmpi/component';

/** The messaging layer's own parameters. Their names start with `pml_`. */
export const pmlParameters = {
  eagerLimit: {
    type: 'bytes',
    default: 64 * 1024,
    help: 'No longer message is sent before its receive is posted. A transport may set less.',
  },
  spinTime: {
    type: 'integer',
    default: 30,
    max: 60_000_000,
    unit: 'µs',
    help: 'How long a waiting rank spins. It never does when its host has more ranks than cores.',
  },
  yieldTime: {
    type: 'integer',
    default: 4000,
    max: 60_000_000,
    unit: 'µs',
    help: 'How long a waiting rank then polls while giving way to others, before it sleeps.',
  },
} as const satisfies ParameterSet;

export type PmlParameters = ParameterValues<typeof pmlParameters>;
