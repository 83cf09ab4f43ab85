/** Bytes that have all come from one place. */
export interface Run<Content> {
  readonly length: number;
  readonly content: Content;
  /** The offset there of its first byte. */
  readonly origin: number;
  /** How many bytes there each of its bytes stands for. It is 1 unless numbers have been converted. */
  readonly scale: number;
}

export function runOf<Content>(length: number, content: Content, origin: number = 0): Run<Content> {
  return { length, content, origin, scale: 1 };
}

function partOf<Content>(run: Run<Content>, offset: number, length: number): Run<Content> {
  if (length === run.length) return run;
  return {
    length,
    content: run.content,
    origin: run.origin + offset * run.scale,
    scale: run.scale,
  };
}

/** Cuts two lists of the same total length at each other's ends, and calls `visit` for each pair. */
export function pairRuns<One, Other>(
  ones: readonly Run<One>[],
  others: readonly Run<Other>[],
  visit: (one: Run<One>, other: Run<Other>, offset: number) => void,
): void {
  let [offset, index, used] = [0, 0, 0];
  for (const one of ones) {
    for (let done = 0; done < one.length;) {
      const other = others[index];
      const length = Math.min(one.length - done, other.length - used);
      if (length > 0) visit(partOf(one, done, length), partOf(other, used, length), offset);
      offset += length;
      done += length;
      used += length;
      if (used === other.length) [index, used] = [index + 1, 0];
    }
  }
}

/**
 * A simulated buffer that holds no bytes. It knows where each range has come from, and who wrote it. So
 * a check takes the same time whatever the lengths are.
 */
export class RangeMap<Content, Writer> {
  readonly length: number;
  /** The runs in order, where each starts, and who has written it. */
  #runs: Run<Content>[];
  #starts: number[] = [0];
  #writers: (Writer | undefined)[] = [undefined];

  constructor(length: number, content: Content) {
    this.length = length;
    this.#runs = [runOf(length, content)];
  }

  read(offset: number, length: number): Run<Content>[] {
    const runs: Run<Content>[] = [];
    const end = offset + length;
    for (let [at, index] = [offset, this.#indexOf(offset)]; at < end; index++) {
      const [run, start] = [this.#runs[index], this.#starts[index]];
      const part = Math.min(end, start + run.length) - at;
      runs.push(partOf(run, at - start, part));
      at += part;
    }
    return runs;
  }

  write(offset: number, runs: readonly Run<Content>[], writer?: Writer): void {
    let end = offset;
    const starts = runs.map(({ length }) => (end += length) - length);
    if (end === offset) return;
    const [first, last] = [this.#cutAt(offset), this.#cutAt(end)];
    const replace = <Item>(items: Item[], others: readonly Item[]): Item[] => {
      if (others.length > 1) return items.slice(0, first).concat(others, items.slice(last));
      items.splice(first, last - first, others[0]);
      return items;
    };
    this.#runs = replace(this.#runs, runs);
    this.#starts = replace(this.#starts, starts);
    this.#writers = replace(
      this.#writers,
      runs.map(() => writer),
    );
  }

  /** A copy of part of it, with its writers. */
  copy(offset: number, length: number): RangeMap<Content, Writer> {
    const copy = new RangeMap<Content, Writer>(length, this.#runs[0].content);
    if (length === 0) return copy;
    const [first, last] = [this.#cutAt(offset), this.#cutAt(offset + length)];
    copy.#runs = this.#runs.slice(first, last);
    copy.#starts = this.#starts.slice(first, last).map((start) => start - offset);
    copy.#writers = this.#writers.slice(first, last);
    return copy;
  }

  writerAt(offset: number): Writer | undefined {
    return this.#writers[this.#indexOf(offset)];
  }

  #indexOf(offset: number): number {
    let [low, high] = [0, this.#starts.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.#starts[middle] <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** Makes a run start at the offset, and returns its index. */
  #cutAt(offset: number): number {
    if (offset >= this.length) return this.#runs.length;
    const index = this.#indexOf(offset);
    const [run, front] = [this.#runs[index], offset - this.#starts[index]];
    if (front === 0) return index;
    this.#runs.splice(index, 1, partOf(run, 0, front), partOf(run, front, run.length - front));
    this.#starts.splice(index + 1, 0, offset);
    this.#writers.splice(index + 1, 0, this.#writers[index]);
    return index + 1;
  }
}
