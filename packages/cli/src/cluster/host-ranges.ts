/** Slurm's way to write many hosts: `n[01-03,07]`, or `rack[1-2]n[1-8]`. */

/** The most that one list or file may name by ranges. */
const MAX_HOSTS = 100_000;
/** A name in the DNS has no more characters, so it has no more ranges either. */
const MAX_RANGES = 253;

interface Range {
  readonly first: string;
  readonly count: number;
}

function parseRange(text: string): Range {
  const [, first, last = first] = /^(\d{1,15})(?:\s*-\s*(\d{1,15}))?$/.exec(text.trim()) ?? [];
  const count = Number(last) - Number(first) + 1;
  if (count >= 1 && count <= MAX_HOSTS) return { first, count };
  throw new Error(`"${text}" is no range of hosts`);
}

function numbersOf({ first, count }: Range): string[] {
  return Array.from({ length: count }, (_, index) =>
    `${Number(first) + index}`.padStart(first.length, '0'),
  );
}

/** Expands the names of one list or file. It counts the hosts before it makes any. */
export class RangeExpander {
  #hostsLeft = MAX_HOSTS;

  expand(name: string): string[] {
    // Texts and the contents of brackets alternate.
    const parts = name.split(/\[([^[\]]*)\]/);
    if (parts.length === 1) return parts;
    const lists = parts
      .filter((_, index) => index % 2 === 1)
      .map((list) => list.split(',').map(parseRange));
    const earlier = this.#hostsLeft < MAX_HOSTS ? ', with the ranges before it' : '';
    this.#hostsLeft -= lists
      .map((ranges) => ranges.reduce((sum, { count }) => sum + count, 0))
      .reduce((product, count) => product * count);
    if (this.#hostsLeft < 0) throw new Error(`"${name}" names over ${MAX_HOSTS} hosts${earlier}`);
    if (lists.length > MAX_RANGES) throw new Error(`a name has over ${MAX_RANGES} ranges`);
    return lists.reduce(
      (names, ranges, index) => {
        const endings = ranges.flatMap(numbersOf).map((number) => number + parts[2 * index + 2]);
        return names.flatMap((start) => endings.map((ending) => start + ending));
      },
      [parts[0]],
    );
  }
}
