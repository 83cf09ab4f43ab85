/** `migrate`: moves the rows of a table to their new ranks. A message has the rows' part of each column in turn. */
import { describeValue } from '@tsmpi/component';
import { LayoutField } from '@tsmpi/pml/internal';
import { checkOptions } from '../base/checks.ts';
import { hashOf } from '../base/hash.ts';
import { arrayLike, bytesOf, isCount, isList, typeName } from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { giveBackMemory, takeMemory } from '../coll/spare-memory.ts';
import type { CommState } from '../comm/comm-state.ts';
import { indexedWords } from '../datatype/layout.ts';
import { isView } from '../datatype/view.ts';
import type { Payload, View } from '../datatype/view.ts';
import { pack } from '../engine/memory.ts';
import { attempt } from './agreement.ts';
import type { Members } from './agreement.ts';
import { exchangeSparsely } from './sparse-exchange.ts';
import type { Incoming, Outgoing } from './sparse-exchange.ts';

export interface MigrateOptions<Name extends PropertyKey = string> {
  /** How many elements a row has in a column. The default is 1. */
  readonly widths?: Readonly<Partial<Record<Name, number>>>;
}

/** The same columns, as new arrays. */
export type Migrated<Table> = {
  -readonly [Name in keyof Table]: Table[Name] extends View<infer Data> ? Data : Table[Name];
};

const CALL = 'migrate';

interface Column {
  readonly name: string;
  readonly array: TypedArray;
  readonly width: number;
  readonly rowBytes: number;
}

/** In the order of their names, since ranks may list them differently. */
function columnsOf(
  comm: CommState,
  table: Readonly<Record<string, Payload>>,
  rows: number,
  options: MigrateOptions,
): Column[] {
  const names =
    typeof table === 'object' && table !== null && !isList(table) ? Object.keys(table).sort() : [];
  if (names.length === 0)
    comm.fail(
      'ERR_MPI_ARG',
      CALL,
      `it takes named arrays, as in { position, id }, not ${describeValue(table)}.`,
    );
  checkOptions(comm.engine.rank, CALL, options, ['widths']);
  const { widths = {} } = options;
  if (typeof widths !== 'object' || widths === null)
    comm.fail(
      'ERR_MPI_ARG',
      CALL,
      `widths are named, as in { position: 3 }, not ${describeValue(widths)}.`,
    );
  for (const name in widths)
    if (!names.includes(name))
      comm.fail('ERR_MPI_ARG', CALL, `widths names "${name}", which is no column.`);
  return names.map((name) => {
    const given = table[name];
    comm.checkPayload(CALL, name, given);
    const array = isView(given) ? given.pack() : given;
    const width = (Object.hasOwn(widths, name) ? widths[name] : undefined) ?? 1;
    if (!isCount(width) || width === 0)
      comm.fail(
        'ERR_MPI_ARG',
        CALL,
        `the width of ${name} must be a whole number from 1, not ${describeValue(width)}.`,
      );
    if (array.length !== rows * width)
      comm.fail(
        'ERR_MPI_COUNT',
        CALL,
        `${name} has ${array.length} elements, but ${rows} destinations at a width of ${width} need ${rows * width}.`,
      );
    return { name, array, width, rowBytes: width * array.BYTES_PER_ELEMENT };
  });
}

/** The rows that go to one rank: where they start in the order of the rows, and how many they are. */
interface Share {
  first: number;
  count: number;
}

/** The rows, grouped by their destinations. Its cost does not depend on the number of ranks. */
class RowOrder {
  readonly shares = new Map<number, Share>();
  readonly #words: Float64Array;

  constructor(comm: CommState, destinations: ArrayLike<number>) {
    const { words, indices } = indexedWords(destinations.length);
    this.#words = words;
    const own: Share = { first: 0, count: 0 };
    this.shares.set(comm.group.rank, own);
    // Most rows stay, so those are listed in the first pass, and the others go to the end for the second.
    own.count = listStaying(destinations, comm.group.rank, indices);
    const leaving = indices.slice(own.count).reverse();
    const shares = new Array<Share>(leaving.length);
    for (let at = 0; at < leaving.length; at++)
      (shares[at] =
        this.shares.get(destinations[leaving[at]]) ?? this.#add(comm, destinations, leaving[at]))
        .count++;
    let end = 0;
    for (const share of this.shares.values()) {
      share.first = end;
      end += share.count;
      if (share !== own) share.count = 0;
    }
    for (let at = 0; at < leaving.length; at++)
      indices[shares[at].first + shares[at].count++] = leaving[at];
  }

  /** Copies a share's rows of a column to `target`, from byte `start` on. Returns where they end. */
  gather(
    { array, rowBytes }: Column,
    { first, count }: Share,
    target: ArrayBufferLike,
    start: number,
  ): number {
    if (count === 0) return start;
    const words = this.#words;
    words[LayoutField.Extent] = array.byteLength;
    words[LayoutField.RunBytes] = words[LayoutField.Unit] = rowBytes;
    pack(array, words, new Uint8Array(target, start, count * rowBytes), first * rowBytes);
    return start + count * rowBytes;
  }

  #add(comm: CommState, destinations: ArrayLike<number>, row: number): Share {
    comm.member('ERR_MPI_RANK', CALL, `destination of row ${row}`, destinations[row]);
    const share = { first: 0, count: 0 };
    this.shares.set(destinations[row], share);
    return share;
  }
}

/** Lists the rows that stay from the front of `indices`, and the others from its back. Returns how many stay. */
function listStaying(destinations: ArrayLike<number>, rank: number, indices: Uint32Array): number {
  let [front, back] = [0, indices.length];
  for (let row = 0; row < indices.length; row++) {
    if (destinations[row] === rank) indices[front++] = row;
    else indices[--back] = row;
  }
  return front;
}

class Departure implements Outgoing {
  readonly messages = new Map<number, Uint8Array>();
  readonly signature: number;
  readonly mismatch: string =
    'the ranks differ in the names, the types or the widths of their columns.';
  readonly #columns: readonly Column[];
  readonly #order: RowOrder;
  readonly #rowBytes: number;
  readonly #rank: number;
  readonly #memory: ArrayBuffer;

  constructor(
    comm: CommState,
    table: Readonly<Record<string, Payload>>,
    destinations: ArrayLike<number>,
    options: MigrateOptions,
  ) {
    if (!isList(destinations))
      comm.fail(
        'ERR_MPI_ARG',
        CALL,
        `destinations must list a rank for each row, not ${describeValue(destinations)}.`,
      );
    const columns = (this.#columns = columnsOf(comm, table, destinations.length, options));
    const order = (this.#order = new RowOrder(comm, destinations));
    const rank = (this.#rank = comm.group.rank);
    this.signature = hashOf(
      columns.map(({ name, array, width }) => `${name} ${typeName(array)} ${width}`).join(),
    );
    this.#rowBytes = columns.reduce((bytes, { rowBytes }) => bytes + rowBytes, 0);
    this.#memory = takeMemory((destinations.length - this.#staying.count) * this.#rowBytes);
    let end = 0;
    for (const [dest, share] of order.shares) {
      if (dest === rank) continue;
      const start = end;
      for (const column of columns) end = order.gather(column, share, this.#memory, end);
      this.messages.set(dest, new Uint8Array(this.#memory, start, end - start));
    }
  }

  get #staying(): Share {
    return this.#order.shares.get(this.#rank) as Share;
  }

  /** Joins the rows that stay and those that have arrived, in the order of their ranks. */
  merge(incoming: Incoming): Map<string, TypedArray> {
    giveBackMemory(this.#memory);
    const counts = incoming.map(([, memory]) => memory.byteLength / this.#rowBytes);
    const total = counts.reduce((sum, count) => sum + count, this.#staying.count);
    const before = incoming.reduce(
      (rows, [source], index) => rows + (source < this.#rank ? counts[index] : 0),
      0,
    );
    const merged = new Map<string, TypedArray>();
    let earlierBytes = 0;
    for (const column of this.#columns) {
      const { name, array, width, rowBytes } = column;
      const result = arrayLike(array, total * width);
      const target = bytesOf(result);
      this.#order.gather(
        column,
        this.#staying,
        target.buffer,
        target.byteOffset + before * rowBytes,
      );
      let row = 0;
      incoming.forEach(([source, memory], index) => {
        const start = row + (source < this.#rank ? 0 : this.#staying.count);
        target.set(
          new Uint8Array(memory, counts[index] * earlierBytes, counts[index] * rowBytes),
          start * rowBytes,
        );
        row += counts[index];
      });
      earlierBytes += rowBytes;
      merged.set(name, result);
    }
    return merged;
  }
}

/** See `Communicator.migrate`. */
export function migrate(
  members: Members,
  table: Readonly<Record<string, Payload>>,
  destinations: ArrayLike<number>,
  options: MigrateOptions = {},
): Record<string, unknown> {
  members.comm.enter(CALL, undefined, []);
  const departure = attempt(() => new Departure(members.comm, table, destinations, options));
  const incoming = exchangeSparsely(members, CALL, departure);
  const merged = (departure as { value: Departure }).value.merge(incoming);
  return Object.fromEntries(Object.keys(table).map((name) => [name, merged.get(name)]));
}
