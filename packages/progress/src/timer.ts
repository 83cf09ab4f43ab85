import { add, choose, defineProgress, divide, less, min, multiply } from '@tsmpi/component';
import type { ProgressState, Value } from '@tsmpi/component';
import { linger, slice, microseconds } from './parameters.ts';

/**
 * The default phase and period, as multiples of the measured cost of a signal. The paper's 2 µs and
 * 10 µs suit a signal that costs about 1 µs. At that ratio, progress passes that find no work take
 * at most a tenth of the processor.
 */
const PHASE_IN_SIGNALS = 2;
const PERIOD_IN_SIGNALS = 10;
/** In microseconds. It keeps the arithmetic from overflowing. */
const LONGEST_PERIOD = 1e12;

/** 0 after a new request, 1 after a pass that has moved something, and one more after any other. */
function turnOf({ passes, idlePasses }: ProgressState): Value {
  return min(passes, add(idlePasses, 1));
}

/** Expressions have whole numbers only, so the factor is taken in thousandths. It rounds up. */
function scale(time: Value, factor: number): Value {
  return min(divide(add(multiply(time, Math.round(1000 * factor)), 999), 1000), LONGEST_PERIOD);
}

/**
 * A timer signal makes progress on the rank's own thread. It fires soon after each new request and
 * then backs off, so that a late sender costs little (the parasite execution flow of Zounmevo and
 * Afsahi, 2011).
 */
export const timer = defineProgress({
  name: 'timer',
  summary:
    "A timer borrows the rank's thread while a transfer needs it. There is no progress thread.",
  parameters: {
    phase: microseconds(
      0,
      `From a new request to the first progress pass. 0 means ${PHASE_IN_SIGNALS} times what a signal costs here.`,
    ),
    period: microseconds(
      0,
      `From the first progress pass to the second. 0 means ${PERIOD_IN_SIGNALS} times what a signal costs here.`,
    ),
    decay: {
      type: 'number',
      default: 2,
      min: 1,
      max: 1000,
      help: 'Each progress pass that moves nothing multiplies the period by this.',
    },
    maxTurns: {
      type: 'integer',
      default: 24,
      min: 1,
      max: 100_000,
      help: 'After this many progress passes that move nothing, the rest waits for the next call.',
    },
    linger,
    slice,
  },
  mechanism(params, { signalCost }) {
    const cost = params.phase > 0 && params.period > 0 ? 0 : signalCost();
    const phase = Math.ceil(params.phase || PHASE_IN_SIGNALS * cost);
    const period = Math.ceil(params.period || PERIOD_IN_SIGNALS * cost);
    return {
      kind: 'alarm',
      when: (state) => less(turnOf(state), params.maxTurns),
      delay(state) {
        const later = choose(less(turnOf(state), 2), period, scale(state.lastDelay, params.decay));
        return choose(less(turnOf(state), 1), phase, later);
      },
      linger: params.linger,
      slice: params.slice,
    };
  },
});
