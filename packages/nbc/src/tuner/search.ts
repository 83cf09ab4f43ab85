import type { Choice, Search, TuningProblem } from '@tsmpi/component';
import { candidatesFor } from './candidates.ts';

export interface SearchParameters {
  readonly callsPerTrial: number;
  readonly costRatio: number;
}

/** Far apart, so that neither a spell of noise nor a program's warming up rules a candidate out. */
const FIRST_TRIALS = 2;
/** So many of the first round's best meet again, for so many trials each. */
const FINALISTS = 5;
const FINAL_TRIALS = 5;
/** A shorter trial, in microseconds, shows little but noise. It gets more calls, up to so many. */
const LEAST_TRIAL_TIME = 5000;
const MOST_CALLS = 250;
/** Trials may take this share of the expected calls. */
const MOST_TRIAL_SHARE = 0.5;

function ascending(values: readonly number[]): number[] {
  return values.toSorted((one, other) => one - other);
}

/** The mean without the slowest call, which may have built a plan. */
function timeOfTrial(times: readonly number[]): number {
  const kept = ascending(times).slice(0, Math.max(times.length - 1, 1));
  return kept.reduce((sum, time) => sum + time) / kept.length;
}

interface Standing {
  readonly choice: Choice;
  readonly time: number;
}

/** Runs the trials, and ranks their choices by the lower median of each one's. */
function* race(
  choices: readonly Choice[],
  trials: number,
  calls: number,
): Generator<readonly Choice[], Standing[], readonly number[]> {
  const turn = choices.flatMap((choice) => Array<Choice>(calls).fill(choice));
  const times = yield Array<Choice[]>(trials).fill(turn).flat();
  return choices
    .map((choice, index) => {
      const own = Array.from({ length: trials }, (_, trial) => {
        const first = trial * turn.length + index * calls;
        return timeOfTrial(times.slice(first, first + calls));
      });
      return { choice, time: ascending(own)[(trials - 1) >> 1] };
    })
    .sort((one, other) => one.time - other.time);
}

function countTrials({ length }: readonly Choice[]): number {
  return length * FIRST_TRIALS + Math.min(length, FINALISTS) * FINAL_TRIALS;
}

/** The candidates of as many of the cheapest algorithms as there are calls for. */
function affordable(problem: TuningProblem, costRatio: number, mostTrials: number): Choice[] {
  const { algorithms } = problem;
  const names = algorithms
    .filter(({ cost }) => cost <= costRatio * algorithms[0].cost)
    .map(({ name }) => name);
  for (; names.length > 0; names.pop()) {
    const candidates = candidatesFor(problem, names);
    if (countTrials(candidates) <= mostTrials) return candidates;
  }
  return [];
}

/** Tries every candidate, again at length if the calls are short, and then lets the best take turns. */
export function* search(problem: TuningProblem, params: SearchParameters): Search {
  const { callsPerTrial, expectedCalls = Infinity } = problem.hints;
  const budget = MOST_TRIAL_SHARE * expectedCalls;
  let calls = callsPerTrial ?? params.callsPerTrial;
  const candidates = affordable(problem, params.costRatio, budget / calls);
  if (candidates.length < 2) return problem.usual;

  let standings = yield* race(candidates, FIRST_TRIALS, calls);
  const left = budget - candidates.length * FIRST_TRIALS * calls;
  const longer = Math.floor(
    Math.min(LEAST_TRIAL_TIME / standings[0].time, MOST_CALLS, left / countTrials(candidates)),
  );
  if (callsPerTrial === undefined && longer >= 2 * calls)
    standings = yield* race(candidates, FIRST_TRIALS, (calls = longer));
  const finalists = standings.slice(0, FINALISTS).map(({ choice }) => choice);
  return (yield* race(finalists, FINAL_TRIALS, calls))[0].choice;
}
