import type {
  AlgorithmModule,
  Collective,
  Estimate,
  NamedAlgorithm,
  PlanRequest,
  Problem,
} from './algorithm.ts';
import { buildPlan } from './build-plan.ts';
import { among } from './layout.ts';
import { Arguments } from './plan/arguments.ts';
import type { CompiledPlan } from './plan/graph.ts';

export interface PricedAlgorithm extends NamedAlgorithm {
  /** Its predicted time, in microseconds. */
  readonly cost: number;
}

/** The algorithm selector: a set of algorithms, among which it chooses by cost. */
export class Repertoire {
  readonly #algorithms = new Map<Collective, NamedAlgorithm[]>();
  readonly #preferred: Readonly<Partial<Record<Collective, string>>>;

  /** Of two with the same cost, the earlier is chosen. One that is `preferred` is chosen wherever it applies. */
  constructor(
    algorithms: readonly NamedAlgorithm[],
    preferred: Readonly<Partial<Record<Collective, string>>> = {},
  ) {
    for (const algorithm of algorithms)
      this.#algorithms.set(algorithm.collective, [...this.of(algorithm.collective), algorithm]);
    this.#preferred = preferred;
  }

  of(collective: Collective): NamedAlgorithm[] {
    return this.#algorithms.get(collective)?.slice() ?? [];
  }

  /**
   * The algorithms that apply, from the cheapest. A lossy one is among them only if it is preferred.
   * All ranks get the same answer.
   */
  ranked(collective: Collective, problem: Problem): PricedAlgorithm[] {
    const costs = this.costs(collective, problem);
    const preferred = this.#preferred[collective];
    return this.of(collective)
      .map((algorithm, index) => ({ ...algorithm, cost: costs[index] }))
      .filter(
        ({ name, module, cost }) => cost < Infinity && (!module.tolerance || name === preferred),
      )
      .sort((one, other) => one.cost - other.cost);
  }

  /** The algorithm named `wanted`, if it applies. Without a name, the preferred or else the cheapest. */
  pick(collective: Collective, problem: Problem, wanted?: string): PricedAlgorithm | undefined {
    const costs = this.costs(collective, problem);
    const index = this.choose(collective, costs, wanted);
    return index < 0 ? undefined : { ...this.of(collective)[index], cost: costs[index] };
  }

  /** One rank's plan, for the exact lengths of the request. */
  plan(algorithm: NamedAlgorithm, request: PlanRequest): CompiledPlan {
    return buildPlan(
      algorithm,
      request,
      new Arguments(),
      (collective, problem) => this.pick(collective, problem)?.module,
    );
  }

  /** @internal In the order of `of`. `consulted` is told of each algorithm whose cost is asked for. */
  costs(
    collective: Collective,
    problem: Problem,
    consulted?: (module: AlgorithmModule) => void,
  ): number[] {
    const estimate: Estimate = (inner, blockBytes, ranks) => {
      const layout = ranks ? among(problem.layout, ranks) : problem.layout;
      const phase = { ...problem, size: layout.hostOf.length, blockBytes, layout };
      const costs = this.costs(inner, phase, consulted);
      return costs[this.choose(inner, costs)] ?? Infinity;
    };
    return this.of(collective).map(({ module }) => {
      consulted?.(module);
      return module.cost(problem, estimate);
    });
  }

  /** @internal The name of the algorithm that a parameter asks for, if any. */
  preferredFor(collective: Collective): string | undefined {
    return this.#preferred[collective];
  }

  /** @internal The index in `costs` of what `pick` gives, or -1. */
  choose(collective: Collective, costs: readonly number[], wanted?: string): number {
    const name = wanted ?? this.#preferred[collective];
    const algorithms = this.of(collective);
    const named = algorithms.findIndex(
      (algorithm, index) => algorithm.name === name && costs[index] < Infinity,
    );
    if (named >= 0 || wanted !== undefined) return named;
    return costs.reduce(
      (best, cost, index) =>
        cost < (costs[best] ?? Infinity) && !algorithms[index].module.tolerance ? index : best,
      -1,
    );
  }
}
