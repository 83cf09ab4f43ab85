import { LayoutField } from '@tsmpi/pml/internal';
import type { TypedArray } from '../base/typed-arrays.ts';
import { giveBackMemory, takeMemory } from './spare-memory.ts';
import type { CommState } from '../comm/comm-state.ts';
import { indexedWords } from '../datatype/layout.ts';
import { pack } from '../engine/memory.ts';
import type { Partner } from './counts.ts';

/** The rows that go to one rank, and where they start in the order of the rows. */
export interface Share extends Partner {
  readonly first: number;
}

/** A number for each rank. All are 0 between calls, so that a call need touch only its partners'. */
let byRank = new Uint32Array(0);

/**
 * Lists the rows that stay from the front of `indices`, and the others from its back. Returns how many
 * stay. Most do, so this is the only pass over them.
 */
function listStaying(destinations: ArrayLike<number>, rank: number, indices: Uint32Array): number {
  let front = 0;
  let back = indices.length;
  for (let row = 0; front < back; row++) {
    // Both stores are harmless, and no branch can be mispredicted.
    const stays = +(destinations[row] === rank);
    indices[front] = indices[back - 1] = row;
    front += stays;
    back -= 1 - stays;
  }
  return front;
}

/** Adds each rank's rows to `byRank`, and lists the ranks. Returns the first row with no valid rank, or -1. */
function countRows(
  destinations: ArrayLike<number>,
  rows: Uint32Array,
  size: number,
  ranks: number[],
): number {
  const counts = byRank;
  for (let at = rows.length - 1; at >= 0; at--) {
    const rank = destinations[rows[at]];
    if (typeof rank !== 'number' || rank >>> 0 !== rank || rank >= size) return rows[at];
    if (counts[rank]++ === 0) ranks.push(rank);
  }
  return -1;
}

/** Sorts `rows`, which are in descending order, by their destinations. `byRank` says where each rank's start. */
function groupRows(destinations: ArrayLike<number>, rows: Uint32Array): void {
  const memory = takeMemory(rows.byteLength);
  const [next, copy] = [byRank, new Uint32Array(memory, 0, rows.length)];
  copy.set(rows);
  for (let at = copy.length - 1; at >= 0; at--) rows[next[destinations[copy[at]]]++] = copy[at];
  giveBackMemory(memory);
}

/** A table's rows, grouped by their destinations, as an indexed layout that serves each column in turn. */
export class RowOrder {
  readonly staying: Share;
  readonly leaving: Share[] = [];
  private readonly words: Float64Array;

  constructor(comm: CommState, call: string, destinations: ArrayLike<number>) {
    const { rank: own, size } = comm.group;
    if (byRank.length < size) byRank = new Uint32Array(size);
    const { words, indices } = indexedWords(destinations.length, takeMemory);
    this.words = words;
    this.staying = { rank: own, count: listStaying(destinations, own, indices), first: 0 };
    const rows = indices.subarray(this.staying.count);
    const ranks: number[] = [];
    try {
      const bad = countRows(destinations, rows, size, ranks);
      if (bad >= 0)
        comm.member('ERR_MPI_RANK', call, `destination of row ${bad}`, destinations[bad]);
      let start = 0;
      for (const rank of ranks) {
        const count = byRank[rank];
        this.leaving.push({ rank, count, first: this.staying.count + start });
        byRank[rank] = start;
        start += count;
      }
      if (ranks.length > 1) groupRows(destinations, rows);
      else rows.reverse();
    } finally {
      for (const rank of ranks) byRank[rank] = 0;
    }
  }

  /** Copies a share's rows of a column to `target`, which has just their length. */
  gather(column: TypedArray, rowBytes: number, { first }: Share, target: TypedArray): void {
    const { words } = this;
    words[LayoutField.Extent] = words[LayoutField.Count] * rowBytes;
    words[LayoutField.RunBytes] = words[LayoutField.Unit] = rowBytes;
    pack(column, words, target, first * rowBytes);
  }

  release(): void {
    giveBackMemory(this.words.buffer as ArrayBuffer);
  }
}
