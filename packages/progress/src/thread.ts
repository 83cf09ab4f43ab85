import { defineProgress } from '@tsmpi/component';
import { linger, scheduling } from './parameters.ts';

/** A spinning progress thread goes to sleep after this many microseconds without work. */
const IDLE_SPIN = 10_000;

/**
 * A progress thread takes over as soon as the rank leaves the library. Operations that the rank
 * starts meanwhile reach it through a lock-free submission queue. It works best on a core of its
 * own.
 */
export const thread = defineProgress({
  name: 'thread',
  summary: 'A progress thread advances transfers as soon as the rank leaves the library.',
  parameters: {
    wait: {
      type: 'string',
      default: 'sleep',
      choices: ['sleep', 'spin'],
      help: 'What the progress thread does while nothing can move. Spinning needs a spare core.',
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
      linger: spins ? Infinity : params.linger,
    };
  },
});
