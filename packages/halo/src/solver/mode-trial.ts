import type { FixedMode } from './modes.ts';

const CANDIDATES: readonly FixedMode[] = ['plain', 'overlapped', 'halo-thread'];
/** The first only warms the compiler up, and shows how long a call takes. */
const ROUNDS = 8;
/** A turn has calls for about this long, within these bounds. */
const TURN_MS = 4;
const LEAST_CALLS = 2;
const MOST_CALLS = 100;
/** After so many rounds that count, a mode that has always been so much slower than another is dropped. */
const EARLY_ROUNDS = 3;
const HOPELESS = 1.25;

/** Gives each time's maximum over the ranks. */
export type Agree = (times: Float64Array) => Float64Array;

function median(values: readonly number[]): number {
  return values.toSorted((one, other) => one - other)[(values.length - 1) >> 1];
}

/**
 * Yields the mode for each call of a stage and gets its milliseconds, until it returns the best. The
 * modes take turns, and each is set against the fastest of its round, so the machine's drift cancels.
 */
export function* tryModes(agree: Agree): Generator<FixedMode, FixedMode, number> {
  let standings = CANDIDATES.map((mode) => ({ mode, ratios: [] as number[] }));
  let calls = LEAST_CALLS;
  for (let round = 0; round < ROUNDS && standings.length > 1; round++) {
    const own = new Float64Array(standings.length);
    for (const [index, { mode }] of standings.entries()) {
      // The first call pays for how far apart the last mode has left the ranks.
      yield mode;
      for (let call = 0; call < calls; call++) own[index] += (yield mode) / calls;
    }
    const times = agree(own);
    const least = Math.min(...times);
    calls = Math.min(Math.max(Math.ceil(TURN_MS / least), LEAST_CALLS), MOST_CALLS);
    if (round > 0) standings.forEach(({ ratios }, index) => ratios.push(times[index] / least));
    if (round >= EARLY_ROUNDS)
      standings = standings.filter(({ ratios }) => Math.min(...ratios) < HOPELESS);
  }
  return standings.sort((one, other) => median(one.ratios) - median(other.ratios))[0].mode;
}
