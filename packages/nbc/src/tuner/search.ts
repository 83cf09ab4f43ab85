import type { Choice, Search, TuningProblem } from '@tsmpi/component';
import { candidatesFor } from './candidates.ts';

export interface SearchParameters {
  readonly callsPerTrial: number;
  readonly costRatio: number;
}

/** So many of the first round's best meet again, and take so many turns each. */
const FINALISTS = 4;
const FINAL_TURNS = 3;
/** Trials may take this share of the expected calls. */
const MOST_TRIAL_SHARE = 0.5;

function median(values: readonly number[]): number {
  return values.toSorted((one, other) => one - other)[(values.length - 1) >> 1];
}

/** Runs the trials, and returns their choices from the fastest. */
function* race(
  trials: readonly Choice[],
  calls: number,
): Generator<readonly Choice[], Choice[], readonly number[]> {
  const round = trials.flatMap((choice) => Array<Choice>(calls).fill(choice));
  const times = yield round;
  return [...new Set(trials)]
    .map((choice) => ({ choice, time: median(times.filter((_, call) => round[call] === choice)) }))
    .sort((one, other) => one.time - other.time)
    .map(({ choice }) => choice);
}

/** The candidates of as many of the cheapest algorithms as there are calls for. */
function affordable(problem: TuningProblem, costRatio: number, calls: number): Choice[] {
  const { algorithms, hints } = problem;
  const names = algorithms
    .filter(({ cost }) => cost <= costRatio * algorithms[0].cost)
    .map(({ name }) => name);
  for (; names.length > 0; names.pop()) {
    const candidates = candidatesFor(problem, names);
    const trials = candidates.length + Math.min(candidates.length, FINALISTS) * FINAL_TURNS;
    if (trials * calls <= MOST_TRIAL_SHARE * (hints.expectedCalls ?? Infinity)) return candidates;
  }
  return [];
}

/**
 * Tries every candidate in turn. The best then take turns, so that a spell of noise, or a program that
 * is still warming up, does not decide.
 */
export function* search(problem: TuningProblem, params: SearchParameters): Search {
  const calls = problem.hints.callsPerTrial ?? params.callsPerTrial;
  const candidates = affordable(problem, params.costRatio, calls);
  if (candidates.length < 2) return problem.usual;
  const best = (yield* race(candidates, calls)).slice(0, FINALISTS);
  // The usual choice has gone first, when the program was at its slowest.
  const finalists = best.includes(problem.usual) ? best : [...best.slice(0, -1), problem.usual];
  return (yield* race(Array<Choice[]>(FINAL_TURNS).fill(finalists).flat(), calls))[0];
}
