import { defineProgress } from '@tsmpi/component';
import { linger, slice, time } from './parameters.ts';

/**
 * The paper's phase of 2 µs and period of 10 µs suit a signal that costs about 1 µs. In that
 * proportion, fruitless turns take a tenth of the processor at the most.
 */
const PHASE_IN_SIGNALS = 2;
const PERIOD_IN_SIGNALS = 10;

/**
 * One timer borrows the rank's thread: soon after each new request, and then ever more rarely, so
 * that a late sender costs little. (Zounmevo and Afsahi, 2011: the parasite execution flow.)
 */
export const timer = defineProgress({
  name: 'timer',
  summary: "A timer borrows the rank's thread while a transfer needs it. There is no helper.",
  parameters: {
    phase: time(
      0,
      `From a new request to the first turn. 0 means ${PHASE_IN_SIGNALS} times what a signal costs here.`,
    ),
    period: time(
      0,
      `From the first turn to the second. 0 means ${PERIOD_IN_SIGNALS} times what a signal costs here.`,
    ),
    decay: {
      type: 'number',
      default: 2,
      min: 1,
      max: 1000,
      help: 'Each turn that moves nothing multiplies the period by this.',
    },
    maxTurns: {
      type: 'integer',
      default: 24,
      min: 1,
      max: 100_000,
      help: 'After this many turns that move nothing, the rest waits for the next call.',
    },
    linger,
    slice,
  },
  mechanism(params, { signalCost }) {
    const cost = params.phase > 0 && params.period > 0 ? 0 : signalCost();
    const phase = params.phase || PHASE_IN_SIGNALS * cost;
    const period = params.period || PERIOD_IN_SIGNALS * cost;
    const delays = Array.from({ length: params.maxTurns }, (_, turn) =>
      turn === 0 ? phase : period * params.decay ** (turn - 1),
    );
    return { kind: 'alarm', delays, linger: params.linger, slice: params.slice };
  },
});
