/** A rank's part of an array that goes to or comes from a `.npy` file. */
import { basename } from 'node:path';
import { describeValue } from '@tsmpi/component';
import { subarray } from '@tsmpi/core';
import type { Payload, TypedArray } from '@tsmpi/core';
import { isTypedArray } from '@tsmpi/core/extend';
import { isIntegerFrom, isResizable, typeName } from '@tsmpi/core/internal';
import type { CallChecks } from '@tsmpi/core/internal';
import { checkPath, checkPayload, product, sum } from '../arguments.ts';
import type { FileCollective } from '../file-collective.ts';
import type { Placed } from '../transfer/box.ts';
import { elementBytesOf, formatShape } from './header.ts';
import type { ArrayType } from './header.ts';

export interface Part extends ArrayType {
  /** This rank's box of the whole array. */
  readonly start: readonly number[];
  readonly end: readonly number[];
  readonly data: Payload;
}

/** Where a rank's box lies in its array, in elements. */
export interface Place {
  readonly array: TypedArray;
  readonly first: number;
  readonly strides: readonly number[];
}

export interface PlacedPart extends Part {
  readonly place: Place;
}

/** A box that starts at `start` in a row-major array. */
export function placeIn(
  array: TypedArray,
  shape: readonly number[],
  start: readonly number[],
): Place {
  const strides = shape.map((_, axis) => product(shape.slice(axis + 1)));
  return { array, first: sum(start.map((index, axis) => index * strides[axis])), strides };
}

/** What is needed of a grid from `createGrid`. */
export interface GridBlock {
  readonly shape: readonly number[];
  readonly offset: readonly number[];
  readonly localShape: readonly number[];
  readonly fieldShape: readonly number[];
  readonly owned: { readonly start: readonly number[]; readonly end: readonly number[] };
}

/** `position` is where the array's data starts in the file. */
export function boxOf({ type, shape, start, end }: Omit<Part, 'data'>, position: number): Placed {
  return { shape, start, end, position, elementBytes: elementBytesOf(type) };
}

/** The owned cells of a field. If a cell has several components, they are one more axis. */
export function partOfField(
  checks: CallChecks,
  role: string,
  grid: GridBlock,
  field: TypedArray,
): PlacedPart {
  const { shape, offset, localShape, fieldShape, owned } = { ...grid };
  if (!Array.isArray(fieldShape) || owned === undefined)
    checks.fail('ERR_MPI_ARG', `${role} needs a grid from createGrid, not ${describeValue(grid)}.`);
  if (!isTypedArray(field))
    checks.fail('ERR_MPI_BUFFER', `${role} must be a typed array, not ${describeValue(field)}.`);
  checkPayload(checks, role, field, false);
  const components = field.length / product(fieldShape);
  if (!isIntegerFrom(components, 1) || isResizable(field))
    checks.fail(
      'ERR_MPI_BUFFER',
      `a field has ${fieldShape.join(' × ')} cells with its ghosts, in a buffer of fixed size, but ${role} has ${field.length} elements. Make it with grid.field.`,
    );
  const and = (axes: readonly number[], last: number): number[] =>
    components > 1 ? [...axes, last] : [...axes];
  return {
    type: typeName(field),
    shape: and(shape, components),
    start: and(offset, 0),
    end: and(
      offset.map((first, axis) => first + localShape[axis]),
      components,
    ),
    place: placeIn(field, and(fieldShape, components), and(owned.start, 0)),
    data: subarray(field, {
      shape: and(fieldShape, components),
      start: and(owned.start, 0),
      end: and(owned.end, components),
    }),
  };
}

/** Collective: checks a path and a field on all ranks. `names` has each rank's name for the file. */
export function agreeOnField(
  collective: FileCollective,
  given: unknown,
  grid: GridBlock,
  field: TypedArray,
): { path: string; part: PlacedPart; names: string[] } {
  const [own, all] = collective.gatherSummaries(
    () => ({
      part: partOfField(collective, 'the field', grid, field),
      path: checkPath(collective, 'the path', given),
    }),
    ({ part, path }) => ({
      kind: `a ${part.type} of the shape ${formatShape(part.shape)}`,
      name: basename(path),
    }),
  );
  collective.requireSame(
    'kind of field',
    all.map(({ kind }) => kind),
  );
  return { ...own, names: all.map(({ name }) => name) };
}
