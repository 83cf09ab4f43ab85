/**
 * What `--check` does for windows. Two accesses to one element conflict unless both only read, or
 * both are atomic. An origin compares each access with its own since the last flush. A target
 * compares those of different origins, when a fence or `wait` ends their epoch.
 */
import type { WindowAccess, WindowLayout } from '@tsmpi/component';
import type { CommState } from '../comm/comm-state.ts';

/** They are bits, so that one byte can hold all uses of an element. */
enum Use {
  Get = 1,
  Put = 2,
  Update = 4,
}

const NAMES: Readonly<Record<Use, string>> = {
  [Use.Get]: 'a get',
  [Use.Put]: 'a put',
  [Use.Update]: 'an atomic update',
};

/** A record lists ranges of elements, each as its start, its end and its `Use`. */
const RANGE_WORDS = 3;

type Visit = (start: number, end: number, use: Use) => void;

function forEachRange(record: ArrayLike<number>, visit: Visit): void {
  for (let at = 0; at < record.length; at += RANGE_WORDS)
    visit(record[at], record[at + 1], record[at + 2]);
}

function recordOf({ kind, data, into, offset, blocks }: WindowAccess<WindowLayout>): number[] {
  const use = kind === 'get' ? Use.Get : kind === 'put' ? Use.Put : Use.Update;
  if (!blocks) return [offset, offset + ((into ?? data)?.length ?? 0), use];
  const starts =
    'indices' in blocks
      ? Array.from(blocks.indices)
      : Array.from({ length: blocks.count }, (_, block) => block * blocks.stride);
  return starts.flatMap((start) => [offset + start, offset + start + blocks.blockLength, use]);
}

interface Conflict {
  readonly index: number;
  readonly earlier: Use;
  readonly later: Use;
}

/** The uses of each element of one part. */
class Marks {
  readonly #uses: Uint8Array;
  readonly #records = new Set<ArrayLike<number>>();

  constructor(length: number) {
    this.#uses = new Uint8Array(length);
  }

  findConflict(record: ArrayLike<number>): Conflict | undefined {
    let conflict: Conflict | undefined;
    forEachRange(record, (start, end, later) => {
      const harmless = later === Use.Put ? 0 : later;
      for (let index = start; index < end && !conflict; index++) {
        const others = this.#uses[index] & ~harmless;
        if (others !== 0) conflict = { index, earlier: others & -others, later };
      }
    });
    return conflict;
  }

  add(record: ArrayLike<number>): void {
    this.#records.add(record);
    forEachRange(record, (start, end, use) => {
      for (let index = start; index < end; index++) this.#uses[index] |= use;
    });
  }

  /** It also clears the marks of other records on the same elements, which may hide a conflict. */
  remove(record: ArrayLike<number>): void {
    if (this.#records.delete(record))
      forEachRange(record, (start, end) => this.#uses.fill(0, start, end));
  }

  clear(): void {
    for (const record of this.#records) this.remove(record);
  }
}

export class ConflictChecker {
  readonly #comm: CommState;
  readonly #ownLength: number;
  /** By target. */
  readonly #unflushed = new Map<number, Marks>();
  readonly #records = new Map<number, number[]>();

  constructor(comm: CommState, ownLength: number) {
    this.#comm = comm;
    this.#ownLength = ownLength;
  }

  /**
   * Throws if the access conflicts with one that this rank has yet to flush. Returns a function to
   * call if it completes before the next flush.
   */
  add(
    call: string,
    rank: number,
    length: number,
    access: WindowAccess<WindowLayout>,
    isActive: boolean,
  ): () => void {
    const marks = this.#unflushed.get(rank) ?? new Marks(length);
    this.#unflushed.set(rank, marks);
    const record = recordOf(access);
    const conflict = marks.findConflict(record);
    if (conflict) {
      const cause = `it conflicts with ${NAMES[conflict.earlier]} of element ${conflict.index} on rank ${rank}, which this rank has not completed. Call flush() between them.`;
      this.#comm.fail('ERR_MPI_RMA_CONFLICT', call, cause);
    }
    marks.add(record);
    if (isActive) {
      const all = this.#records.get(rank) ?? [];
      this.#records.set(rank, all);
      for (const word of record) all.push(word);
    }
    return () => marks.remove(record);
  }

  noteFlush(rank: number): void {
    this.#unflushed.get(rank)?.clear();
  }

  /** This rank's accesses of the epoch, by target. */
  takeRecords(): Map<number, Float64Array> {
    const records = new Map(
      Array.from(this.#records, ([rank, all]) => [rank, Float64Array.from(all)]),
    );
    this.#records.clear();
    return records;
  }

  /** Throws if two origins' accesses to this rank's part conflict. */
  compareOrigins(call: string, records: ReadonlyMap<number, Float64Array>): void {
    if (records.size < 2) return;
    const marks = new Marks(this.#ownLength);
    for (const [origin, record] of records) {
      const conflict = marks.findConflict(record);
      if (conflict) this.#report(call, records, origin, conflict);
      marks.add(record);
    }
  }

  #report(
    call: string,
    records: ReadonlyMap<number, Float64Array>,
    origin: number,
    { index, earlier, later }: Conflict,
  ): never {
    let other: number | undefined;
    for (const [rank, record] of records)
      forEachRange(record, (start, end, use) => {
        if (use === earlier && start <= index && index < end) other ??= rank;
      });
    const cause = `${NAMES[earlier]} by rank ${other} and ${NAMES[later]} by rank ${origin} conflict on element ${index} of rank ${this.#comm.group.rank}'s part. Put them in different epochs.`;
    return this.#comm.fail('ERR_MPI_RMA_CONFLICT', call, cause);
  }
}
