import type { ParameterSet, ParameterValues } from '@tsmpi/component';

export const parameters = {
  minSize: {
    type: 'bytes',
    default: 256 * 1024,
    help: 'A call with a shorter result simply blocks.',
  },
  patience: {
    type: 'number',
    default: 20,
    unit: 'ms',
    max: 1_000_000,
    help: 'On shared memory a call returns early only if a rank is so late, and as much again for each 64 MiB. With 0, every call does, even if that gains nothing.',
  },
  sendBuffer: {
    type: 'string',
    default: 'auto',
    choices: ['auto', 'copy', 'guard'],
    help: 'Whether the send buffer is copied, or is read-only until sent. auto guards it on shared memory, and copies it on a network.',
  },
  segments: {
    type: 'integer',
    default: 4,
    min: 1,
    max: 1024,
    help: 'How many parts of a broadcast have a priority of their own.',
  },
  record: {
    type: 'string',
    default: 'auto',
    choices: ['auto', 'on', 'off'],
    help: "Whether a call site's second call records the order in which its parts are used. auto does between hosts, and for a file.",
  },
  file: {
    type: 'string',
    default: '',
    help: 'Where the recorded orders of use are saved, and loaded from in later runs. Empty keeps none.',
  },
} as const satisfies ParameterSet;

export type Parameters = ParameterValues<typeof parameters>;
