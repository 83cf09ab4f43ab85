import assert from 'node:assert/strict';
import { Repertoire, componentId, messageOf } from '@tsmpi/component';
import type { Algorithm, Collective, Component, NamedAlgorithm } from '@tsmpi/component';
import { openChecked } from '../definition.ts';
import { openComponent } from '../open.ts';
import type { Params } from '../open.ts';
import { mix, seededRandom } from '../simulator/random.ts';
import { WITH_ROOT } from './call.ts';
import type { SimulatedCall } from './call.ts';
import { checkCost, checkCostIsShared } from './cost.ts';
import { describeCall, drawCalls, typesOf } from './draws.ts';
import type { Constraints } from './draws.ts';
import type { Steps } from './steps.ts';
import { runTrial } from './trial.ts';

export interface AlgorithmCheckOptions {
  /** The numbers of ranks. The default is 1 to 33. */
  readonly sizes?: readonly number[];
  /** For each number of ranks. Each trial has the next root. The default is 12, or one for each root. */
  readonly trials?: number;
  /**
   * Of a block, or of an array without blocks. The default is three for each rank, or five for a block,
   * and then long arrays on a few numbers of ranks.
   */
  readonly mostElements?: number;
  /** The algorithm's parameters, by its own keys. The rest have their defaults. */
  readonly params?: Params;
  /** What it may delegate to. */
  readonly others?: readonly Component[];
  /** The seed of the random trials. The default is 1. */
  readonly seed?: number;
}

/** How often a call is drawn before the algorithm is taken not to apply to it. */
const DRAWS = 40;
/** On so many numbers of ranks, lengths grow until the plans have so many steps, or reach so many bytes. */
const [LONG_SIZES, MAX_STEPS, MAX_BYTES] = [3, 1500, 2 ** 34];
/** How many of a plan's constants are tried as lengths. Smaller ones are mostly ranks and counts. */
const [MAX_THRESHOLDS, MIN_THRESHOLD] = [6, 64];

class AlgorithmCheck {
  readonly #id: string;
  readonly #own: NamedAlgorithm;
  readonly #repertoire: Repertoire;
  readonly #seed: number;
  #trials = 0;

  constructor(algorithm: Algorithm, { others = [], params, seed = 1 }: AlgorithmCheckOptions) {
    const named = (
      { scope, name }: Component,
      module: NamedAlgorithm['module'],
    ): NamedAlgorithm => ({
      collective: scope as Collective,
      name,
      module,
    });
    const module = openChecked(algorithm, params);
    this.#id = componentId(algorithm);
    this.#own = named(algorithm, module);
    const rest = others
      .filter(
        (other) => other.framework === 'coll' && other.scope && componentId(other) !== this.#id,
      )
      .map((other) => named(other, openComponent(other as Algorithm)));
    this.#repertoire = new Repertoire([this.#own, ...rest]);
    this.#seed = seed;
  }

  /** Returns whether the algorithm has applied. */
  checkShort(size: number, trials: number | undefined, maxGroups: number | undefined): boolean {
    const count = trials ?? Math.max(WITH_ROOT.includes(this.#own.collective) ? size : 0, 12);
    return Array.from({ length: count }, () => this.#try({ size, maxGroups })).some(Boolean);
  }

  checkTypes(size: number): void {
    for (const types of typesOf(this.#own.collective)) this.#try({ size, types });
  }

  /** Tries ever longer arrays, and then both sides of the constants that their plans have in common. */
  checkLong(size: number): boolean {
    const counts = new Map<number, number>();
    let longest = 0;
    for (let bytes = 300; bytes < MAX_BYTES; bytes = 4 * bytes + 24) {
      const plans = this.#try({ size, bytes });
      if (!plans) continue;
      longest = bytes;
      for (const constant of new Set(plans.flatMap(({ expressions }) => expressions.constants())))
        counts.set(constant, (counts.get(constant) ?? 0) + 1);
      if (plans.reduce((steps, plan) => steps + plan.countWork(), 0) > MAX_STEPS) break;
    }
    const thresholds = [...counts]
      .filter(([constant, count]) => count > 1 && constant >= MIN_THRESHOLD && constant < longest)
      .sort(([, one], [, other]) => other - one)
      .slice(0, MAX_THRESHOLDS);
    for (const [constant] of thresholds) {
      // It may be the length of the whole array, or of one rank's share.
      for (const whole of [constant, size * constant].filter((bytes) => bytes < longest))
        for (const bytes of [whole - 16, whole, whole + 1]) this.#try({ size, bytes });
    }
    return longest > 0;
  }

  /** Runs one call that the algorithm applies to, and returns its plans, if it finds one. */
  #try(constraints: Omit<Constraints, 'root'>): Steps[] | undefined {
    const { collective, name, module } = this.#own;
    const trial = this.#trials++;
    const random = seededRandom(mix(this.#seed) + mix(trial));
    const root = WITH_ROOT.includes(collective) ? trial % constraints.size : 0;
    const allTypes = typesOf(collective);
    let [draws, types] = [DRAWS, constraints.types];
    for (let draw = 0; draw < draws; draw++) {
      const [call, earlier] = drawCalls(collective, { ...constraints, root, types }, random);
      const plans = this.#naming(call, trial, () => {
        // It may apply to a single type, which chance would rarely draw.
        if (checkCost(module, call.problem) && !constraints.types) {
          draws = 4 * allTypes.length;
          types = allTypes[(trial + draw) % allTypes.length];
        }
        if (draw === 0 && trial % 8 === 0) checkCostIsShared(module, call.problem);
        const applies = this.#repertoire.pick(collective, call.problem, name);
        return applies && runTrial(this.#repertoire, this.#own, call, earlier, random);
      });
      if (plans) return plans;
    }
    return undefined;
  }

  #naming<Result>(call: SimulatedCall, trial: number, check: () => Result): Result {
    try {
      return check();
    } catch (error) {
      return assert.fail(
        `${this.#id} on ${describeCall(call)} (seed ${this.#seed}, run ${trial}): ${messageOf(error)}`,
      );
    }
  }
}

/**
 * Runs an algorithm's plans for all ranks in this process, on random calls and under random
 * interleavings, and compares the results with the collective's definition. It throws at the first
 * that is wrong, and if the algorithm never applies. Otherwise it returns the numbers of ranks to which
 * the algorithm applied.
 *
 * It tries every element type and operator, and lengths on both sides of the plans' constants. It
 * follows ranges and moves no bytes, so an array can have any length. If the algorithm says `anyLength`,
 * it also runs plans that were built for other lengths.
 */
export function checkAlgorithm(
  algorithm: Algorithm,
  options: AlgorithmCheckOptions = {},
): number[] {
  const {
    sizes = Array.from({ length: 33 }, (_, index) => index + 1),
    trials,
    mostElements,
  } = options;
  const check = new AlgorithmCheck(algorithm, options);
  const applied = new Set(sizes.filter((size) => check.checkShort(size, trials, mostElements)));
  if (mostElements === undefined && algorithm.scope !== 'barrier') {
    // One or two ranks make too simple a case, unless there is no other.
    const candidates = [...sizes.filter((size) => size > 2), ...sizes.filter((size) => size <= 2)];
    const typed = candidates.find((size) => applied.has(size));
    if (typed !== undefined) check.checkTypes(typed);
    let count = 0;
    for (const size of candidates) {
      if (count === LONG_SIZES || !check.checkLong(size)) continue;
      applied.add(size);
      count++;
    }
  }
  assert.ok(
    applied.size > 0,
    `${componentId(algorithm)} never applied: its cost was Infinity for every call, so nothing was checked.`,
  );
  return sizes.filter((size) => applied.has(size));
}
