import { defineProgress } from '@tsmpi/component';
import { linger, scheduling, slice, microseconds } from './parameters.ts';

/**
 * A thread sleeps on solicited events, and signals the rank's thread when one arrives. The signal
 * handler makes the progress, so the two threads never contend for a lock (Kumar et al., 2008).
 */
export const interrupt = defineProgress({
  name: 'interrupt',
  summary:
    "A progress thread sleeps on solicited events, and has the rank's thread advance the transfer.",
  parameters: {
    onCompletion: {
      type: 'boolean',
      default: true,
      help: 'Interrupt again when a read or a write ends, so that the peer hears of it at once.',
    },
    scheduling: { ...scheduling, default: 'round-robin' },
    delay: microseconds(
      40,
      'How long the rank must be outside the library before a signal, so that it can start its other transfers.',
    ),
    linger,
    slice,
  },
  mechanism: ({ scheduling, ...rest }, { seat }) => ({
    kind: 'signal',
    thread: { scheduling, processors: seat.helperProcessors, spin: 0 },
    ...rest,
  }),
});
