import type { Choice, Search, TuningProblem } from '@tsmpi/component';
import { candidatesFor } from './candidates.ts';

export interface SearchParameters {
  readonly callsPerTrial: number;
  readonly costRatio: number;
}

/** Far apart, so that neither a spell of noise nor a program's warming up rules a candidate out. */
const FIRST_TRIALS = 2;
/** So many of the first round's best meet again, for so many trials each. */
const FINALISTS = 4;
const FINAL_TRIALS = 3;
/**
 * The best of many noisy times is likely to be a lucky one. So the winner then takes turns with the
 * usual choice, and replaces it only if it is faster by this factor in nearly every turn.
 */
const CLEAR_WIN = 0.97;
const DUEL_TRIALS = 7;
const MAX_LOST_TRIALS = 1;
/** A shorter trial, in microseconds, shows little but noise. It gets more calls, up to so many. */
const MIN_TRIAL_TIME = 5000;
const MAX_CALLS = 250;
/** Trials may take this share of the expected calls. */
const MAX_TRIAL_SHARE = 0.5;

type Rounds<Result> = Generator<readonly Choice[], Result, readonly number[]>;

/**
 * The slowest rank's total for a trial, for each call. The first call is left out, because it may
 * build a plan, and waits for ranks that the trial before has left behind.
 */
function timeOfTrial(times: readonly number[]): number {
  const kept = times.length > 1 ? times.slice(1) : times;
  return kept.reduce((sum, time) => sum + time) / kept.length;
}

/** Lets the choices take turns, and returns the times of each one's trials. */
function* takeTurns(choices: readonly Choice[], trials: number, calls: number): Rounds<number[][]> {
  const turn = choices.flatMap((choice) => Array<Choice>(calls).fill(choice));
  const times = yield Array<Choice[]>(trials).fill(turn).flat();
  return choices.map((_, index) =>
    Array.from({ length: trials }, (_, trial) => {
      const first = trial * turn.length + index * calls;
      return timeOfTrial(times.slice(first, first + calls));
    }),
  );
}

interface Standing {
  readonly choice: Choice;
  readonly time: number;
}

/** Ranks the choices by the lower median of each one's trials. */
function* race(choices: readonly Choice[], trials: number, calls: number): Rounds<Standing[]> {
  const times = yield* takeTurns(choices, trials, calls);
  const medianOf = (own: readonly number[]): number =>
    own.toSorted((one, other) => one - other)[(trials - 1) >> 1];
  return choices
    .map((choice, index) => ({ choice, time: medianOf(times[index]) }))
    .sort((one, other) => one.time - other.time);
}

function* winsClearly(rival: Choice, usual: Choice, calls: number): Rounds<boolean> {
  const [own, usuals] = yield* takeTurns([rival, usual], DUEL_TRIALS, calls);
  return own.filter((time, trial) => time > CLEAR_WIN * usuals[trial]).length <= MAX_LOST_TRIALS;
}

function countTrials({ length }: readonly Choice[]): number {
  return length * FIRST_TRIALS + Math.min(length, FINALISTS) * FINAL_TRIALS + 2 * DUEL_TRIALS;
}

/** The candidates of as many of the cheapest algorithms as there are calls for. */
function affordable(problem: TuningProblem, costRatio: number, maxTrials: number): Choice[] {
  const [cheapest] = problem.algorithms;
  const algorithms = problem.algorithms.filter(({ cost }) => cost <= costRatio * cheapest.cost);
  for (; algorithms.length > 0; algorithms.pop()) {
    const candidates = candidatesFor(problem, algorithms);
    if (countTrials(candidates) <= maxTrials) return candidates;
  }
  return [];
}

/**
 * Tries every candidate, and again at length if the calls are short. The best then take turns, and
 * the winner meets the usual choice.
 */
export function* search(problem: TuningProblem, params: SearchParameters): Search {
  const { usual, hints } = problem;
  const { callsPerTrial, expectedCalls = Infinity } = hints;
  const budget = MAX_TRIAL_SHARE * expectedCalls;
  let calls = callsPerTrial ?? params.callsPerTrial;
  const candidates = affordable(problem, params.costRatio, budget / calls);
  if (candidates.length < 2) return usual;

  let standings = yield* race(candidates, FIRST_TRIALS, calls);
  const left = budget - candidates.length * FIRST_TRIALS * calls;
  const longer = Math.floor(
    Math.min(MIN_TRIAL_TIME / standings[0].time, MAX_CALLS, left / countTrials(candidates)),
  );
  if (callsPerTrial === undefined && longer >= 2 * calls)
    standings = yield* race(candidates, FIRST_TRIALS, (calls = longer));
  const finalists = standings.slice(0, FINALISTS).map(({ choice }) => choice);
  const [{ choice: best }] = yield* race(finalists, FINAL_TRIALS, calls);
  return best !== usual && (yield* winsClearly(best, usual, calls)) ? best : usual;
}
