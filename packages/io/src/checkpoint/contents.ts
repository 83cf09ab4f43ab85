/** Checks what a program gives to be saved. */
import { describeValue, messageOf } from '@tsmpi/component';
import type { Payload, TypedArray } from '@tsmpi/core';
import { arraysOf, isIntegerFrom, isResizable, modelOf, typeName } from '@tsmpi/core/internal';
import type { CallChecks } from '@tsmpi/core/internal';
import { checkPath, checkPayload } from '../arguments.ts';
import { partOfField } from '../npy/part.ts';
import type { GridBlock, Part } from '../npy/part.ts';
import { NAME_RULE, isName } from './manifest.ts';
import type { ArrayName } from './manifest.ts';

/** Columns by name, as `migrate` takes them. */
export type Table = Readonly<Record<string, TypedArray>>;

export interface CheckpointContents {
  /**
   * Any JSON. Only that of rank 0 is saved. A value that JSON would change, such as `NaN`, a `Date`
   * or a typed array, is refused.
   */
  readonly meta?: unknown;
  /** By name: a grid, and one of its fields. */
  readonly fields?: Readonly<Record<string, readonly [grid: GridBlock, field: TypedArray]>>;
  /**
   * By name: a table's columns, each an array or a view. A rank may have any number of rows, but
   * all ranks must have the same columns and types.
   */
  readonly tables?: Readonly<Record<string, Readonly<Record<string, Payload>>>>;
  /** How many elements a row has in each column of this name. The default is 1. */
  readonly widths?: Readonly<Record<string, number>>;
  /**
   * How many checkpoints the folder keeps, counting this one. The default is 2, and `Infinity`
   * keeps all.
   */
  readonly keep?: number;
}

/** A column's box and shape are those of this rank's rows alone, until the ranks have exchanged their counts. */
export interface NamedPart extends ArrayName, Part {}

/** One rank's checked arguments. */
export interface Saving {
  readonly folder: string;
  readonly meta: unknown;
  readonly keep: number;
  readonly parts: readonly NamedPart[];
}

/** Sorted, so that the ranks may list the names in any order. */
function entriesOf<Value>(
  checks: CallChecks,
  role: string,
  given: Readonly<Record<string, Value>>,
): [string, Value][] {
  const isRecord = Object.prototype.toString.call(given) === '[object Object]';
  checks.require(isRecord, role, 'an object with names as its keys', given);
  const entries = Object.entries(given).sort(([one], [other]) => (one < other ? -1 : 1));
  for (const [name] of entries) checks.require(isName(name), `a name in ${role}`, NAME_RULE, name);
  return entries;
}

/** A copy, which also refuses what JSON would silently change. */
function copyOfMeta(checks: CallChecks, meta: unknown): unknown {
  function refuseLosses(this: Record<string, unknown>, key: string, converted: unknown): unknown {
    // `converted` has been through any `toJSON`, which nothing undoes.
    const value = this[key];
    const isKept =
      typeof value === 'object'
        ? value === converted &&
          /^\[object (Object|Array|Null)\]$/.test(Object.prototype.toString.call(value))
        : value === undefined
          ? !Array.isArray(this)
          : typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
    if (!isKept) throw new TypeError(`${key ? `"${key}"` : 'it'} is ${describeValue(value)}`);
    return value;
  }
  try {
    return JSON.parse(JSON.stringify(meta, refuseLosses));
  } catch (error) {
    return checks.fail('ERR_MPI_ARG', `meta must be JSON, but ${messageOf(error)}.`);
  }
}

function columnsOf(
  checks: CallChecks,
  name: string,
  table: Readonly<Record<string, Payload>>,
  widths: ReadonlyMap<string, number>,
): NamedPart[] {
  const parts = entriesOf(checks, `the table ${name}`, table).map(([column, data]) => {
    const role = `${name}.${column}`;
    checkPayload(checks, role, data, false);
    if (arraysOf(data).some(isResizable))
      checks.fail('ERR_MPI_BUFFER', `${role} is on a resizable buffer. Use a fixed one.`);
    const width = widths.get(column) ?? 1;
    if (data.length % width !== 0)
      checks.fail(
        'ERR_MPI_COUNT',
        `the ${data.length} elements of ${role} are no whole rows of ${width}.`,
      );
    const shape = [data.length / width, ...(width > 1 ? [width] : [])];
    return {
      name,
      column,
      type: typeName(modelOf(data)),
      shape,
      start: shape.map(() => 0),
      end: shape,
      data,
    };
  });
  if (parts.length === 0) checks.fail('ERR_MPI_ARG', `the table ${name} has no column.`);
  const [first] = parts;
  const other = parts.find(({ shape }) => shape[0] !== first.shape[0]);
  if (other)
    checks.fail(
      'ERR_MPI_COUNT',
      `${name}.${first.column} has ${first.shape[0]} rows, but ${name}.${other.column} has ${other.shape[0]}. Give a column with several elements in a row its entry in widths.`,
    );
  return parts;
}

export function checkContents(
  checks: CallChecks,
  rank: number,
  folder: unknown,
  contents: CheckpointContents,
): Saving {
  const path = checkPath(checks, 'the folder', folder);
  checks.options(contents, ['meta', 'fields', 'tables', 'widths', 'keep']);
  const { meta = {}, fields = {}, tables = {}, keep = 2 } = contents;
  checks.require(
    isIntegerFrom(keep, 1) || keep === Infinity,
    'keep',
    'a whole number from 1, or Infinity',
    keep,
  );
  const widths = new Map(entriesOf(checks, 'widths', contents.widths ?? {}));
  for (const [column, width] of widths)
    checks.require(isIntegerFrom(width, 1), `widths.${column}`, 'a whole number from 1', width);
  const parts: NamedPart[] = [
    ...entriesOf(checks, 'fields', fields).map(([name, pair]) => {
      checks.require(
        Array.isArray(pair) && pair.length === 2,
        `the field ${name}`,
        '[grid, field]',
        pair,
      );
      const { type, shape, start, end, data } = partOfField(checks, `the field ${name}`, ...pair);
      return { name, type, shape, start, end, data };
    }),
    ...entriesOf(checks, 'tables', tables).flatMap(([name, table]) =>
      columnsOf(checks, name, table, widths),
    ),
  ];
  for (const name of widths.keys())
    if (!parts.some(({ column }) => column === name))
      checks.fail('ERR_MPI_ARG', `widths names "${name}", which is no table's column.`);
  return { folder: path, meta: rank === 0 ? copyOfMeta(checks, meta) : undefined, keep, parts };
}
