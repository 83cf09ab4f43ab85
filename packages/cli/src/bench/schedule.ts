import { parseBytes, suggest } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';
import { SYNCS } from './benchmark.ts';
import type { Sync } from './benchmark.ts';
import { BENCHMARKS, COLLECTIVES } from './benchmarks.ts';
import { ONE_SIDED } from './one-sided.ts';

const MAX_BYTES = 2 ** 31;

/** The benchmarks that make up the effective bandwidth. */
export const EFFECTIVE_PATTERNS: readonly string[] = ['ring', 'random'];

/** The benchmark of the progress engines. It has a table of its own, and runs alone. */
export const OVERLAP = 'overlap';

/** What the ranks of `tsmpi bench` are to measure. */
export interface Schedule {
  readonly names: readonly string[];
  readonly sizes: readonly number[];
  readonly uses: readonly number[];
  /** The value of every byte. */
  readonly fill: number;
  readonly timeMs: number;
  readonly alloc: boolean;
  readonly sync: Sync;
  /** `steps` prints a line after each measurement and then the JSON. A parent command reads it. */
  readonly output: 'table' | 'json' | 'steps';
}

export const STEP_LINE = 'tsmpi-bench-step';

/** The measurements that one benchmark makes. */
export function casesOf(name: string, schedule: Schedule): { bytes: number; uses?: number }[] {
  const benchmark = BENCHMARKS[name];
  const { unitBytes = 1 } = benchmark;
  const sizes = schedule.sizes.map((size) => unitBytes && unitBytes * Math.ceil(size / unitBytes));
  return [...new Set(sizes)].flatMap((bytes) =>
    benchmark.measureUses ? schedule.uses.map((uses) => ({ bytes, uses })) : { bytes },
  );
}

export function countSteps(schedule: Schedule): number {
  const counts = schedule.names.map((name) =>
    name === OVERLAP ? 1 : casesOf(name, schedule).length,
  );
  return counts.reduce((sum, count) => sum + count);
}

/** Parses a list of sizes and ranges, as in `8,1KiB:1MiB`. Within a range, the size doubles. */
export function parseSizes(text: string): number[] {
  return text.split(',').flatMap((item) => {
    const bounds = item.split(':').map((bound) => parseBytes(bound) ?? NaN);
    const [min, max = min] = bounds;
    if (bounds.length > 2 || !(min <= max && max <= MAX_BYTES)) {
      throw new UsageError(
        `"${item}" is neither a size of up to 2GiB, such as 64KiB, nor a range, such as 1:4MiB.`,
      );
    }
    const sizes: number[] = [];
    for (let bytes = min; bytes <= max; bytes = 2 * bytes || 1) sizes.push(bytes);
    return sizes;
  });
}

export function parseSync(text: string): Sync {
  const sync = SYNCS.find((known) => known === text);
  if (sync) return sync;
  throw new UsageError(`--sync takes one of ${SYNCS.join(', ')}, not "${text}".`);
}

/** Resolves benchmark names. `collectives`, `one-sided` and `beff` each stand for a group. */
export function parseNames(words: readonly string[]): string[] {
  const all = [...Object.keys(BENCHMARKS), OVERLAP];
  if (words.includes(OVERLAP) && words.length > 1)
    throw new UsageError(`${OVERLAP} runs without other benchmarks.`);
  const names = words.flatMap((word) => {
    if (all.includes(word)) return [word];
    if (word === 'collectives') return Object.keys(COLLECTIVES);
    if (word === 'one-sided') return Object.keys(ONE_SIDED);
    if (word === 'beff') return EFFECTIVE_PATTERNS;
    throw new UsageError(
      `there is no benchmark "${word}". ${suggest(word, [...all, 'collectives', 'one-sided', 'beff'])}`,
    );
  });
  return [...new Set(names)];
}

export function parseUses(text: string): number[] {
  if (/^[1-9]\d{0,5}(,[1-9]\d{0,5})*$/.test(text)) return text.split(',').map(Number);
  throw new UsageError(`--uses takes numbers such as 1,2,50, not "${text}".`);
}

export function parseFill(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 255) return Number(text);
  throw new UsageError(`--fill takes a byte from 0 to 255, not "${text}".`);
}
