import type { Overlap } from './overlap.ts';
import { EFFECTIVE_PATTERNS } from './schedule.ts';

export interface Result {
  readonly benchmark: string;
  readonly ranks: number;
  readonly bytes: number;
  readonly uses?: number;
  readonly iterations: number;
  readonly microseconds: number;
  readonly megabytesPerSecond?: number;
}

/** What `tsmpi bench --json` prints for one stack. */
export interface Report {
  readonly node: string;
  readonly ranks: number;
  readonly alloc: boolean;
  readonly results: readonly Result[];
  readonly overlaps?: readonly Overlap[];
  readonly effectiveMegabytesPerSecond?: number;
}

/** The report of one stack in a comparison, with the parameters that distinguish it. */
export interface StackReport extends Report {
  readonly params: Readonly<Record<string, string>>;
}

export function labelOf(params: StackReport['params']): string {
  return Object.values(params).join(' ') || 'default';
}

/**
 * The effective bandwidth of all ranks together: each pattern's rate is averaged over the sizes,
 * and the geometric mean of those averages is multiplied by the number of ranks.
 */
export function effectiveBandwidth(results: readonly Result[], ranks: number): number | undefined {
  const means = EFFECTIVE_PATTERNS.map((name) => {
    const rates = results.flatMap((result) =>
      result.benchmark === name ? (result.megabytesPerSecond ?? 0) : [],
    );
    return rates.reduce((sum, rate) => sum + rate, 0) / rates.length;
  });
  return ranks * means.reduce((product, mean) => product * mean) ** (1 / means.length) || undefined;
}

/** Merges several rounds. For each measurement, it keeps the result with the median time. */
export function medianReport(rounds: readonly Report[]): Report {
  const results = rounds[0].results.map(
    (_, index) =>
      rounds
        .map((round) => round.results[index])
        .sort((one, other) => one.microseconds - other.microseconds)[rounds.length >> 1],
  );
  const effectiveMegabytesPerSecond = effectiveBandwidth(results, rounds[0].ranks);
  return { ...rounds[0], results, effectiveMegabytesPerSecond };
}
