/** `migrate`: moves the rows of a table to their new ranks. Each column's rows arrive straight in the result. */
import { describeValue } from '@tsmpi/component';
import { checkOptions } from '../base/checks.ts';
import { hashOf } from '../base/hash.ts';
import {
  TypeAndLength,
  arrayLike,
  isCount,
  isList,
  typeAndLength,
  withoutBigints,
} from '../base/typed-arrays.ts';
import type { TypedArray } from '../base/typed-arrays.ts';
import { giveBackMemory, takeMemory } from './spare-memory.ts';
import type { CommState } from '../comm/comm-state.ts';
import { PrivateTag, libraryEnvelope } from '../comm/contexts.ts';
import { isView } from '../datatype/view.ts';
import type { Payload, View } from '../datatype/view.ts';
import { onFixedBuffer } from '../p2p/fixed-copies.ts';
import { startReceive, startSend } from '../p2p/transfers.ts';
import type { Request } from '../request/request.ts';
import { attempt, valueOf } from './agreement.ts';
import type { Members } from './agreement.ts';
import { exchangeCounts } from './counts.ts';
import type { Announcement, Partner } from './counts.ts';
import { RowOrder } from './row-order.ts';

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
    const array = isView(given) ? given.pack() : onFixedBuffer(given);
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

interface Departure extends Announcement {
  readonly columns: readonly Column[];
  readonly order: RowOrder;
}

const MISMATCH = 'the ranks differ in the names, the types or the widths of their columns.';

function prepare(
  comm: CommState,
  table: Readonly<Record<string, Payload>>,
  destinations: ArrayLike<number> | ArrayLike<bigint>,
  options: MigrateOptions,
): Departure {
  if (!isList(destinations))
    comm.fail(
      'ERR_MPI_ARG',
      CALL,
      `destinations must list a rank for each row, not ${describeValue(destinations)}.`,
    );
  const columns = columnsOf(comm, table, destinations.length, options);
  const order = new RowOrder(comm, CALL, withoutBigints(destinations) as ArrayLike<number>);
  let signature = 0;
  for (const { name, array, width } of columns)
    signature =
      Math.imul(signature ^ hashOf(name), 0x9e3779b1) +
      16 * width +
      (typeAndLength(array) & TypeAndLength.TypeMask);
  return { columns, order, destinations: order.leaving, signature, mismatch: MISMATCH };
}

/** Starts the receives of a column's rows, and returns the row at which those that stay belong. */
function startReceives(
  comm: CommState,
  result: TypedArray,
  width: number,
  sources: readonly Partner[],
  staying: number,
  requests: Request<unknown>[],
): number {
  let [row, before] = [0, 0];
  for (const { rank, count } of sources) {
    const start = rank < comm.group.rank ? row : row + staying;
    const into = result.subarray(start * width, (start + count) * width);
    requests.push(
      startReceive(comm, CALL, into, libraryEnvelope(comm, rank, PrivateTag.Announced)),
    );
    row += count;
    if (rank < comm.group.rank) before = row;
  }
  return before;
}

function move(
  comm: CommState,
  { columns, order }: Departure,
  sources: readonly Partner[],
): TypedArray[] {
  const { staying, leaving } = order;
  const total = sources.reduce((sum, { count }) => sum + count, staying.count);
  const results = columns.map(({ array, width }) => arrayLike(array, total * width));
  const requests: Request<unknown>[] = [];
  let before = 0;
  columns.forEach(
    ({ width }, index) =>
      (before = startReceives(comm, results[index], width, sources, staying.count, requests)),
  );

  const rows = leaving.reduce((sum, { count }) => sum + count, 0);
  const memory = takeMemory(columns.reduce((bytes, { rowBytes }) => bytes + rowBytes * rows, 0));
  let end = 0;
  for (const share of leaving) {
    for (const { array, rowBytes } of columns) {
      const packed = new Uint8Array(memory, end, share.count * rowBytes);
      end += packed.length;
      order.gather(array, rowBytes, share, packed);
      requests.push(
        startSend(comm, CALL, packed, libraryEnvelope(comm, share.rank, PrivateTag.Announced)),
      );
    }
  }
  columns.forEach(({ array, width, rowBytes }, index) => {
    if (staying.count > 0)
      order.gather(
        array,
        rowBytes,
        staying,
        results[index].subarray(before * width, (before + staying.count) * width),
      );
  });
  for (const request of requests) request.wait();
  giveBackMemory(memory);
  order.release();
  return results;
}

/** See `Communicator.migrate`. */
export function migrate(
  members: Members,
  table: Readonly<Record<string, Payload>>,
  destinations: ArrayLike<number> | ArrayLike<bigint>,
  options: MigrateOptions = {},
): Record<string, unknown> {
  const { comm } = members;
  comm.enter(CALL, undefined, []);
  const own = attempt(() => prepare(comm, table, destinations, options));
  const sources = exchangeCounts(members, CALL, own);
  const departure = valueOf(own);
  const results = move(comm, departure, sources);
  const migrated: Record<string, unknown> = { ...table };
  departure.columns.forEach(({ name }, index) => (migrated[name] = results[index]));
  return migrated;
}
