/** What an experiment is, and what it finds. */

/**
 * `measured` is the real engine on real cores, perhaps over a link with a rate limit. `emulated` is
 * the real engine, while sleep stands for cores or an adapter that the machine lacks. `simulated` is
 * the real plans in the simulator.
 */
export type Method = 'measured' | 'emulated' | 'simulated';

/** One of the paper's results, beside ours. */
export interface Figure {
  readonly what: string;
  readonly paper: string;
  readonly ours: string;
  /** Whether ours goes in the paper's direction. */
  readonly agrees: boolean;
}

export interface Chart {
  /** It names the unit. */
  readonly title: string;
  /** For each case, a value for each variant. */
  readonly groups: Readonly<Record<string, Readonly<Record<string, number>>>>;
}

export interface Findings {
  readonly figures: readonly Figure[];
  readonly chart?: Chart;
}

export interface Experiment {
  readonly setting: string;
  readonly method: Method;
  /** The test beds that it needs, by their paths in tools/beds. */
  readonly beds?: readonly string[];
  run(): Findings | Promise<Findings>;
}

export interface Paper {
  readonly title: string;
  readonly experiments: readonly Experiment[];
  /** Why the size of our effect differs from the paper's. */
  readonly difference: string;
}

export type Outcome = { readonly experiment: Experiment } & (
  { readonly findings: Findings } | { readonly skipped: string } | { readonly failed: string }
);

export interface Report {
  readonly name: string;
  readonly paper: Paper;
  readonly outcomes: readonly Outcome[];
}

export function percent(share: number): string {
  return `${Math.round(100 * share)}%`.replace('-', '−');
}

/** The same keys, each with the value that `measure` gives for it. The measurements take turns. */
export async function tabulate<const Key extends string | number, Value>(
  keys: readonly Key[],
  measure: (key: Key) => Value | Promise<Value>,
): Promise<Record<Key, Value>> {
  const table = {} as Record<Key, Value>;
  for (const key of keys) table[key] = await measure(key);
  return table;
}

export function mapValues<Key extends string, From, To>(
  table: Readonly<Record<Key, From>>,
  change: (value: From, key: Key) => To,
): Record<Key, To> {
  const entries = Object.entries<From>(table).map(([key, value]) => [
    key,
    change(value, key as Key),
  ]);
  return Object.fromEntries(entries) as Record<Key, To>;
}
