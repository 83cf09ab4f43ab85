import type { NamedAlgorithm } from './algorithm.ts';

/** Only a cost function that is not piecewise linear makes so many ranges: one for each length. */
const MAX_RANGES = 1024;

/** Lengths that all get the same algorithm, or none. Both bounds are included. */
export interface LengthRange {
  readonly algorithm: NamedAlgorithm | undefined;
  readonly minBytes: number;
  readonly maxBytes: number;
}

/** The choices of algorithm that are known so far, by length. */
export class RangeTable<Range extends LengthRange = LengthRange> {
  /** Sorted. */
  private readonly ranges: Range[] = [];

  find(bytes: number): Range | undefined {
    const { ranges } = this;
    for (let first = 0, end = ranges.length; first < end;) {
      const middle = (first + end) >> 1;
      const range = ranges[middle];
      if (range.maxBytes < bytes) first = middle + 1;
      else if (range.minBytes > bytes) end = middle;
      else return range;
    }
    return undefined;
  }

  /** Adds a range that overlaps no other, and joins it with neighbours that have its algorithm. */
  add(range: Range): Range {
    const { ranges } = this;
    if (ranges.length >= MAX_RANGES) ranges.length = 0;
    let { minBytes, maxBytes } = range;
    let first = ranges.findLastIndex((other) => other.maxBytes < range.minBytes) + 1;
    let end = first;
    const [below, above] = [ranges[first - 1], ranges[first]] as (Range | undefined)[];
    if (below?.maxBytes === minBytes - 1 && below.algorithm === range.algorithm)
      minBytes = ranges[--first].minBytes;
    if (above?.minBytes === maxBytes + 1 && above.algorithm === range.algorithm)
      maxBytes = ranges[end++].maxBytes;
    const joined = { ...range, minBytes, maxBytes };
    ranges.splice(first, end - first, joined);
    return joined;
  }
}
