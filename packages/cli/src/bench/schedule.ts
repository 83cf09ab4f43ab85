import { parseBytes, suggest } from '@tsmpi/component';
import { UsageError } from '../usage-error.ts';
import { BENCHMARKS } from './benchmarks.ts';

const MOST_BYTES = 2 ** 31;

/** What the ranks of `tsmpi bench` are to measure. */
export interface Schedule {
  readonly names: readonly string[];
  readonly sizes: readonly number[];
  readonly timeMs: number;
  readonly alloc: boolean;
  readonly json: boolean;
}

/** Reads a list of sizes and of ranges that double: `8,1KiB:1MiB`. */
export function parseSizes(text: string): number[] {
  return text.split(',').flatMap((item) => {
    const bounds = item.split(':').map((bound) => parseBytes(bound) ?? NaN);
    const [least, most = least] = bounds;
    if (bounds.length > 2 || !(least <= most && most <= MOST_BYTES)) {
      throw new UsageError(
        `"${item}" is neither a size of up to 2GiB, such as 64KiB, nor a range, such as 1:4MiB.`,
      );
    }
    const sizes: number[] = [];
    for (let bytes = least; bytes <= most; bytes = 2 * bytes || 1) sizes.push(bytes);
    return sizes;
  });
}

/** The benchmarks that the words name. `collectives` stands for all of those. */
export function parseNames(words: readonly string[]): string[] {
  const all = Object.keys(BENCHMARKS);
  return words.flatMap((word) => {
    if (all.includes(word)) return [word];
    if (word === 'collectives') return all.filter((name) => !BENCHMARKS[name].pair);
    throw new UsageError(
      `there is no benchmark "${word}". ${suggest(word, [...all, 'collectives'])}`,
    );
  });
}
