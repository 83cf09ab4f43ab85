/** Which rank reads or writes which range of the file, and in which round. All ranks compute the same. */
import type { Striping } from '../file-collective.ts';
import { bytesBefore, extentOf, positionOf } from './box.ts';
import type { Piece, Range } from './box.ts';

/** A range of the file that one aggregator holds in its buffer. */
export interface Domain extends Range {
  readonly aggregator: number;
}

export interface Schedule {
  /** The range of the file that this rank accesses straight from its own data. */
  readonly direct: Range | undefined;
  /** Each round's domains, of which a rank has at most one. It may leave out what does not concern this rank. */
  readonly rounds: Iterable<readonly Domain[]>;
}

/** The largest page size of Linux on x86-64 and arm64. */
const PAGE_BYTES = 2 ** 16;

function floorTo(value: number, unit: number): number {
  return value - (value % unit);
}

/** The aggregators take the stripes in turn, so that on Lustre each keeps to its own servers and locks. */
function* stripedRounds(
  boxes: readonly Piece[],
  rank: number,
  striping: Striping,
): Iterable<Domain[]> {
  const { aggregators, bufferSize, stripeSize } = striping;
  const turnBytes = Math.max(floorTo(bufferSize, stripeSize), stripeSize);
  const cycleBytes = turnBytes * aggregators.length;
  const relevant = aggregators.includes(rank) ? boxes : [boxes[rank]];
  const nextCycle = (from: number): number =>
    relevant.reduce((first, box) => {
      const before = bytesBefore(box, from);
      return before < box.end
        ? Math.min(first, floorTo(positionOf(box, before), cycleBytes))
        : first;
    }, Infinity);
  for (let cycle = nextCycle(0); cycle < Infinity; cycle = nextCycle(cycle + cycleBytes)) {
    // A buffer that is shorter than a stripe takes several rounds for it.
    for (let within = 0; within < turnBytes; within += bufferSize) {
      yield aggregators.map((aggregator, turn) => {
        const start = cycle + turn * turnBytes + within;
        return { aggregator, start, end: start + Math.min(bufferSize, turnBytes - within) };
      });
    }
  }
}

/**
 * Each rank writes its whole pages itself. NFS clients cache pages, and two that write into one can
 * undo each other's bytes. So a page at the edge of a rank's data goes to the first rank that has data in it.
 */
function contiguousWrite(boxes: readonly Piece[], rank: number, pageBytes: number): Schedule {
  const extents = boxes.map((box) => (box.end > 0 ? extentOf(box) : undefined));
  const own = extents[rank];
  if (!own) return { direct: undefined, rounds: [] };
  const start = floorTo(own.start + pageBytes - 1, pageBytes);
  const end = floorTo(own.end, pageBytes);
  const edges = [own.start, own.end].filter((edge) => edge % pageBytes !== 0);
  const rounds: Domain[][] = [[], []];
  for (const page of new Set(edges.map((edge) => floorTo(edge, pageBytes)))) {
    let [aggregator, first] = [rank, own.start];
    for (const [other, extent] of extents.entries())
      if (extent && extent.end > page && extent.start < first)
        [aggregator, first] = [other, extent.start];
    // A rank may get the pages at both its edges, and has a round for each.
    rounds[first < page ? 1 : 0].push({ aggregator, start: page, end: page + pageBytes });
  }
  return { direct: start < end ? { start, end } : undefined, rounds };
}

/** `boxes` is by rank. */
export function scheduleFor(
  boxes: readonly Piece[],
  rank: number,
  striping: Striping,
  writes: boolean,
): Schedule {
  if (boxes.some(({ loops }) => loops.length > 0))
    return { direct: undefined, rounds: stripedRounds(boxes, rank, striping) };
  if (writes)
    return contiguousWrite(
      boxes,
      rank,
      Math.min(PAGE_BYTES, striping.stripeSize, striping.bufferSize),
    );
  return { direct: boxes[rank].end > 0 ? extentOf(boxes[rank]) : undefined, rounds: [] };
}
