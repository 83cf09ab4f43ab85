/**
 * A short form of a table with a row for each rank. PMI-1 moves under 500 bytes in one call, and
 * most columns stay the same, or count up, along the ranks of a host.
 */
import { MpiError } from '@tsmpi/component';

type Cell = string | number | null;

/** Each column's distinct cells, and which of them each row has. */
export type PackedTable = readonly (readonly [cells: readonly Cell[], indices: string])[];

/** Writes each whole number as its difference from the last, and `n` equal ones as "difference*n". */
export function packNumbers(numbers: readonly number[]): string {
  const runs: [difference: number, count: number][] = [];
  numbers.forEach((number, at) => {
    const difference = number - (at > 0 ? numbers[at - 1] : 0);
    const last = runs.at(-1);
    if (last?.[0] === difference) last[1]++;
    else runs.push([difference, 1]);
  });
  return runs.map((run) => (run[1] > 1 ? run.join('*') : run[0])).join();
}

function refuse(): never {
  throw new MpiError(
    'ERR_MPI_INIT',
    "the launcher has delivered a damaged table of the job's ranks.",
  );
}

/** Throws if there are more than `most`. */
export function unpackNumbers(text: string, most: number): number[] {
  const numbers: number[] = [];
  for (const run of text.split(',')) {
    const [, difference, count = 1] = /^(-?\d+)(?:\*(\d+))?$/.exec(run) ?? refuse();
    if (numbers.length + Number(count) > most) refuse();
    const step = Number(difference);
    for (let left = Number(count); left > 0; left--) numbers.push((numbers.at(-1) ?? 0) + step);
  }
  return numbers;
}

/** There must be a row, and all must be as long. */
export function packTable(rows: readonly (readonly Cell[])[]): PackedTable {
  return rows[0].map((_, column) => {
    const indices = new Map<Cell, number>();
    const numbers = rows.map((row) => {
      if (!indices.has(row[column])) indices.set(row[column], indices.size);
      return indices.get(row[column]) as number;
    });
    return [[...indices.keys()], packNumbers(numbers)];
  });
}

function unpackColumn(column: unknown, mostRows: number): Cell[] {
  const [cells, indices] = Array.isArray(column) ? (column as unknown[]) : [];
  if (!Array.isArray(cells) || typeof indices !== 'string') refuse();
  return unpackNumbers(indices, mostRows).map((at) =>
    at in cells ? (cells[at] as Cell) : refuse(),
  );
}

export function unpackTable(table: PackedTable, mostRows: number): Cell[][] {
  const columns = Array.isArray(table) ? table.map((column) => unpackColumn(column, mostRows)) : [];
  if (columns.length === 0 || columns.some(({ length }) => length !== columns[0].length)) refuse();
  return columns[0].map((_, row) => columns.map((column) => column[row]));
}
