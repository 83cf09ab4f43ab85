import { LayoutField } from '@tsmpi/pml/internal';
import type { TypedArray } from '../base/typed-arrays.ts';
import { giveBackMemory, takeMemory } from '../coll/spare-memory.ts';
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

/** Adds each rank's rows to `byRank`, and lists the ranks. Returns the first row with no valid rank, or -1. */
function countRows(destinations: ArrayLike<number>, size: number, ranks: number[]): number {
  const counts = byRank;
  for (let row = 0; row < destinations.length; row++) {
    const rank = destinations[row];
    if (typeof rank !== 'number' || rank >>> 0 !== rank || rank >= size) return row;
    if (counts[rank]++ === 0) ranks.push(rank);
  }
  return -1;
}

/** `byRank` says where each rank's rows start. */
function listRows(destinations: ArrayLike<number>, indices: Uint32Array): void {
  const next = byRank;
  for (let row = 0; row < indices.length; row++) indices[next[destinations[row]]++] = row;
}

/** A table's rows, grouped by their destinations, as an indexed layout that serves each column in turn. */
export class RowOrder {
  readonly staying: Share;
  readonly leaving: Share[] = [];
  private readonly words: Float64Array;

  constructor(comm: CommState, call: string, destinations: ArrayLike<number>) {
    const { rank: own, size } = comm.group;
    if (byRank.length < size) byRank = new Uint32Array(size);
    const ranks: number[] = [];
    try {
      const bad = countRows(destinations, size, ranks);
      if (bad >= 0)
        comm.member('ERR_MPI_RANK', call, `destination of row ${bad}`, destinations[bad]);
      this.staying = { rank: own, count: 0, first: 0 };
      let first = 0;
      for (const rank of ranks) {
        const share = { rank, count: byRank[rank], first };
        if (rank === own) this.staying = share;
        else this.leaving.push(share);
        byRank[rank] = first;
        first += share.count;
      }
      const { words, indices } = indexedWords(destinations.length, takeMemory);
      listRows(destinations, indices);
      this.words = words;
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
