import type { FixedMode } from './modes.ts';

const CANDIDATES: readonly FixedMode[] = ['plain', 'overlapped', 'halo-thread'];
/** The first round is not scored. It warms up the compiler, and measures how long a call takes. */
const ROUNDS = 8;
/** In a round, each mode runs for about this long, within the limits on calls below. */
const BATCH_MS = 4;
const MIN_CALLS = 2;
const MAX_CALLS = 100;
/**
 * After this many scored rounds, a mode is dropped if it has always taken at least `DROP_RATIO`
 * times as long as the fastest.
 */
const EARLY_ROUNDS = 3;
const DROP_RATIO = 1.25;

/** Returns the maximum of each time over all ranks. */
export type MaxOverRanks = (times: Float64Array) => Float64Array;

function median(values: readonly number[]): number {
  return values.toSorted((one, other) => one - other)[(values.length - 1) >> 1];
}

/**
 * Finds the fastest mode. It yields the mode for each call of a stage, receives that call's
 * milliseconds, and finally returns the winner. The modes alternate, and each is compared with the
 * fastest of the same round, so drift in the machine's speed cancels out.
 */
export function* tryModes(maxOverRanks: MaxOverRanks): Generator<FixedMode, FixedMode, number> {
  let candidates = CANDIDATES.map((mode) => ({ mode, ratios: [] as number[] }));
  let calls = MIN_CALLS;
  for (let round = 0; round < ROUNDS && candidates.length > 1; round++) {
    const own = new Float64Array(candidates.length);
    for (const [index, { mode }] of candidates.entries()) {
      // The first call is not timed, because it absorbs the skew that the previous mode left
      // between ranks.
      yield mode;
      for (let call = 0; call < calls; call++) own[index] += (yield mode) / calls;
    }
    const times = maxOverRanks(own);
    const fastest = Math.min(...times);
    calls = Math.min(Math.max(Math.ceil(BATCH_MS / fastest), MIN_CALLS), MAX_CALLS);
    if (round > 0) candidates.forEach(({ ratios }, index) => ratios.push(times[index] / fastest));
    if (round >= EARLY_ROUNDS)
      candidates = candidates.filter(({ ratios }) => Math.min(...ratios) < DROP_RATIO);
  }
  return candidates.sort((one, other) => median(one.ratios) - median(other.ratios))[0].mode;
}
