import { defineProgress } from '@tsmpi/component';
import { linger, scheduling, slice, time } from './parameters.ts';

/**
 * A helper sleeps on solicited events and signals the rank's thread, which advances the transfer
 * itself, so neither waits for a lock. (Kumar et al., 2008.)
 */
export const interrupt = defineProgress({
  name: 'interrupt',
  summary: "A helper sleeps on solicited events, and has the rank's thread advance the transfer.",
  parameters: {
    onCompletion: {
      type: 'boolean',
      default: true,
      help: 'Interrupt again when a read or a write ends, so that the peer hears of it at once.',
    },
    scheduling: { ...scheduling, default: 'round-robin' },
    delay: time(
      40,
      'How long the rank must have been away, so that it can start its other transfers.',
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
