/** Layouts: where the bytes of a message lie in an array, in the form that the native packer reads. */
import { LayoutField, LayoutKind } from '@tsmpi/pml/internal';

/** `count` repetitions of all that is inside the loop, `stride` bytes apart. */
export interface Loop {
  readonly count: number;
  readonly stride: number;
}

/** Blocks of one length: in nested loops, in ascending order and apart, or else at listed places. */
export interface Layout {
  /** From the start of the array to the lowest block. */
  readonly offsetBytes: number;
  readonly runBytes: number;
  /** From the outermost. Each has a count of 2 or more, so a contiguous layout has none. */
  readonly loops: readonly Loop[];
  /** In place of loops: each block starts `unitBytes` times its index after `offsetBytes`. */
  readonly listed?: { readonly indices: Uint32Array; readonly unitBytes: number };
  /** The length of the packed message. */
  readonly bytes: number;
  /** From the start of the array to the end of the highest block. */
  readonly endBytes: number;
  /** For the engine; see `LayoutField`. Undefined if the layout is contiguous. */
  readonly words: Float64Array | undefined;
}

const EMPTY: Layout = {
  offsetBytes: 0,
  runBytes: 0,
  loops: [],
  bytes: 0,
  endBytes: 0,
  words: undefined,
};

/** How many bytes some nested loops span. */
function reachOf(runBytes: number, loops: readonly Loop[]): number {
  return loops.reduce((bytes, { count, stride }) => bytes + (count - 1) * stride, runBytes);
}

/** The outermost loop runs over the items, and the others within one item. */
function encode(
  offsetBytes: number,
  runBytes: number,
  [items, ...inner]: readonly Loop[],
): Float64Array {
  const words = new Float64Array(LayoutField.List + 2 * inner.length);
  words[LayoutField.Offset] = offsetBytes;
  words[LayoutField.Count] = items.count;
  words[LayoutField.Extent] = items.stride;
  words[LayoutField.Kind] = LayoutKind.Strided;
  words[LayoutField.RunBytes] = runBytes;
  words[LayoutField.Depth] = inner.length;
  inner.forEach(({ count, stride }, level) =>
    words.set([count, stride], LayoutField.List + 2 * level),
  );
  return words;
}

/** Compiles nested loops over elements, given from the outermost, to as few loops as can be. */
export function compileLayout(
  offsetBytes: number,
  elementBytes: number,
  given: readonly Loop[],
): Layout {
  if (given.some(({ count }) => count === 0)) return EMPTY;
  let runBytes = elementBytes;
  const loops: Loop[] = [];
  for (const { count, stride } of given.toReversed()) {
    if (count === 1) continue;
    const inner = loops.at(0);
    // A loop whose stride is just the span of what it repeats merges with that.
    if (!inner && stride === runBytes) runBytes *= count;
    else if (inner && stride === inner.count * inner.stride)
      loops[0] = { count: count * inner.count, stride: inner.stride };
    else loops.unshift({ count, stride });
  }
  const reach = reachOf(runBytes, loops);
  return {
    offsetBytes,
    runBytes,
    loops,
    bytes: loops.reduce((bytes, { count }) => bytes * count, runBytes),
    endBytes: offsetBytes + reach,
    words: loops.length > 0 ? encode(offsetBytes, runBytes, loops) : undefined,
  };
}

/** Room for the words of a layout with so many indices, and the indices within them. */
export function indexedWords(
  count: number,
  allocate: (bytes: number) => ArrayBuffer = (bytes) => new ArrayBuffer(bytes),
): { words: Float64Array; indices: Uint32Array } {
  const length = LayoutField.List + Math.ceil(count / 2);
  const words = new Float64Array(allocate(length * Float64Array.BYTES_PER_ELEMENT), 0, length);
  for (let field = 0; field < (LayoutField.List as number); field++) words[field] = 0;
  words[LayoutField.Kind] = LayoutKind.Indexed;
  words[LayoutField.Count] = count;
  const indices = new Uint32Array(words.buffer, LayoutField.List * words.BYTES_PER_ELEMENT, count);
  return { words, indices };
}

/** Where each block starts, in bytes from the start of the array. */
export function startsOf({ offsetBytes, loops, listed, bytes }: Layout): Float64Array {
  if (listed)
    return Float64Array.from(listed.indices, (index) => offsetBytes + index * listed.unitBytes);
  return loops.reduce(
    (outer, { count, stride }) =>
      new Float64Array(outer.length * count).map(
        (_, at) => outer[Math.floor(at / count)] + (at % count) * stride,
      ),
    bytes > 0 ? Float64Array.of(offsetBytes) : new Float64Array(0),
  );
}

/**
 * Whether two layouts may share a byte, when the array of `other` starts `shiftBytes` after that of
 * `one`. False is certain. It recognises separate ranges, and separate boxes of one grid.
 */
export function mayOverlap(one: Layout, other: Layout, shiftBytes: number): boolean {
  if (one.bytes === 0 || other.bytes === 0) return false;
  if (
    one.endBytes <= other.offsetBytes + shiftBytes ||
    other.endBytes + shiftBytes <= one.offsetBytes
  )
    return false;
  if (one.listed || other.listed) return true;
  const distance = other.offsetBytes + shiftBytes - one.offsetBytes;
  // Modulo a period, the loops whose stride is a multiple of it vanish, and a range is left of each.
  const areApart = ({ stride: period }: Loop): boolean => {
    const [first, second] = [one, other].map(({ runBytes, loops }) =>
      reachOf(
        runBytes,
        loops.filter(({ stride }) => stride % period !== 0),
      ),
    );
    const start = ((distance % period) + period) % period;
    return first <= start && start + second <= period;
  };
  return !one.loops.some(areApart) && !other.loops.some(areApart);
}
