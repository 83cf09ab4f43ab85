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

/** What `tsmpi bench --json` prints of one stack. */
export interface Report {
  readonly node: string;
  readonly ranks: number;
  readonly alloc: boolean;
  readonly results: readonly Result[];
  readonly overlaps?: readonly Overlap[];
  readonly effectiveMegabytesPerSecond?: number;
}

/** One of several, with the parameters that set it apart. */
export interface StackReport extends Report {
  readonly params: Readonly<Record<string, string>>;
}

export function labelOf(params: StackReport['params']): string {
  return Object.values(params).join(' ') || 'default';
}

/**
 * The geometric mean over the patterns of their mean rate over the sizes, for all ranks together.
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

/** Keeps, for each measurement, that of the round with the median time. */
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
