import { defineProgress } from '@tsmpi/component';
import { linger, scheduling } from './parameters.ts';

/** A busy-waiting helper goes to sleep once the rank has had nothing for it for this long. */
const IDLE_SPIN = 10_000;

/**
 * A helper takes over as soon as the rank leaves the library, and gets the operations that the rank
 * starts meanwhile through a lock-free queue. Best with a core of its own.
 */
export const thread = defineProgress({
  name: 'thread',
  summary: 'A helper thread advances transfers as soon as the rank leaves the library.',
  parameters: {
    wait: {
      type: 'string',
      default: 'sleep',
      choices: ['sleep', 'spin'],
      help: 'What the helper does while nothing can move. Spinning needs a spare core.',
    },
    scheduling,
    linger,
  },
  mechanism(params, { seat }) {
    const spins = params.wait === 'spin';
    return {
      kind: 'helper',
      thread: {
        scheduling: params.scheduling,
        processors: seat.helperProcessors,
        spin: spins ? IDLE_SPIN : 0,
      },
      delay: 0,
      maxDelay: 0,
      linger: spins ? Infinity : params.linger,
    };
  },
});
