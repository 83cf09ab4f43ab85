/**
 * Chooses algorithms and builds plans for ranges of lengths, so that a program whose lengths change
 * on every call does neither again.
 */
import type { Collective, NamedAlgorithm, PlanRequest, Problem } from './algorithm.ts';
import { buildPlan } from './build-plan.ts';
import { Arguments, argumentsOf } from './plan/arguments.ts';
import type { Precondition } from './plan/arguments.ts';
import type { CompiledPlan } from './plan/graph.ts';
import { RangeTable } from './range-table.ts';
import type { LengthRange } from './range-table.ts';
import type { Repertoire } from './repertoire.ts';

/** The relative error in a cost that rounding can explain. */
const ROUNDING = 1e-12;

/** What decides on an algorithm. The `blockBytes` of its problem are `totalBytes / blockCount`. */
export interface RangeQuery {
  readonly collective: Collective;
  readonly problem: Problem;
  readonly totalBytes: number;
  readonly blockCount: number;
  /** See `Repertoire.pick`. */
  readonly wanted?: string;
}

/** The costs of a collective's algorithms at one length. */
interface Sample {
  readonly bytes: number;
  readonly costs: readonly number[];
  readonly chosen: NamedAlgorithm | undefined;
}

/** Whether `inner` has the same choice as the two ends, and each cost on the line between them. */
function liesBetween(low: Sample, inner: Sample, high: Sample): boolean {
  if (inner.chosen !== low.chosen || inner.chosen !== high.chosen) return false;
  const share = (inner.bytes - low.bytes) / (high.bytes - low.bytes);
  return inner.costs.every((cost, index) => {
    const [first, last] = [low.costs[index], high.costs[index]];
    if (cost === first && cost === last) return true;
    return Math.abs(first + share * (last - first) - cost) / Math.abs(cost) <= ROUNDING;
  });
}

/**
 * The algorithm that `Repertoire.pick` gives for the query, and the range of `totalBytes` around it
 * that gets the same. The lengths between two powers of two are halved until all costs are linear in it and one algorithm wins at
 * both ends. The halves depend on nothing but the query, so all ranks find the same range, whatever
 * calls they have made before.
 */
export function findRange(repertoire: Repertoire, query: RangeQuery): LengthRange {
  const { collective, problem, totalBytes, blockCount, wanted } = query;
  const algorithms = repertoire.of(collective);
  let isPiecewiseLinear = algorithms.every(({ module }) => module.anyLength);
  const sampleAt = (bytes: number): Sample => {
    const at = { ...problem, blockBytes: bytes / blockCount };
    const costs = repertoire.costs(collective, at, (module) => {
      isPiecewiseLinear &&= module.anyLength === true;
    });
    return { bytes, costs, chosen: algorithms[repertoire.choose(collective, costs, wanted)] };
  };

  if (isPiecewiseLinear) {
    let top = Math.min(totalBytes, 1);
    while (top < totalBytes) top *= 2;
    let low = sampleAt(top > 0 ? Math.floor(top / 2) + 1 : 0);
    let high = sampleAt(top);
    while (isPiecewiseLinear && low.bytes < high.bytes) {
      // Two neighbours give the slope in the middle, which tells a staircase from a line.
      const below = sampleAt(Math.floor((low.bytes + high.bytes) / 2));
      const above = sampleAt(below.bytes + 1);
      if (isPiecewiseLinear && liesBetween(low, below, high) && liesBetween(low, above, high))
        return { algorithm: low.chosen, minBytes: low.bytes, maxBytes: high.bytes };
      if (totalBytes <= below.bytes) high = below;
      else low = above;
    }
  }
  return { algorithm: sampleAt(totalBytes).chosen, minBytes: totalBytes, maxBytes: totalBytes };
}

/** The algorithm of one delegated phase, as a function of its `totalBytes`. */
function phaseChoices(
  repertoire: Repertoire,
  collective: Collective,
  { size, blockBytes, even, commutative, layout, queuesOnHelpers, element, operator }: Problem,
  blockCount: number,
): (totalBytes: number) => NamedAlgorithm | undefined {
  // A cached plan keeps this function, so it must not keep the whole request.
  const query = {
    collective,
    problem: { size, blockBytes, even, commutative, layout, queuesOnHelpers, element, operator },
    blockCount,
  };
  const known = new RangeTable();
  return (totalBytes) =>
    (known.find(totalBytes) ?? known.add(findRange(repertoire, { ...query, totalBytes })))
      .algorithm;
}

/** A plan that takes its lengths as arguments. */
export interface RangePlan {
  readonly words: CompiledPlan;
  /** Undefined if it is right for any lengths. It holds for those of the request. */
  readonly precondition: Precondition | undefined;
}

export function planForRange(
  repertoire: Repertoire,
  algorithm: NamedAlgorithm,
  request: PlanRequest,
): RangePlan {
  const planArguments = new Arguments(argumentsOf(request));
  const words = buildPlan(
    algorithm,
    request,
    planArguments,
    (collective, problem, total, blockCount) => {
      const choiceAt = phaseChoices(repertoire, collective, problem, blockCount);
      return planArguments.decide(total, choiceAt)?.module;
    },
  );
  return { words, precondition: planArguments.precondition() };
}
