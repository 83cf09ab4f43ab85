// A serial model of a grid, against which the halo library is checked.
import assert from 'node:assert/strict';
import { range } from './data.js';

export const UNTOUCHED = 7;

/** The indices of a region's cells, the last axis fastest. */
export function cellsIn({ start, end }) {
  return start.reduce(
    (cells, first, axis) =>
      cells.flatMap((cell) => range(end[axis] - first).map((step) => [...cell, first + step])),
    [[]],
  );
}

export function flatIndex(cell, shape) {
  return cell.reduce((at, index, axis) => at * shape[axis] + index, 0);
}

export function everyCell(grid) {
  return cellsIn({
    start: grid.shape.map(() => 0),
    end: grid.localShape.map((cells, axis) => cells + 2 * grid.ghost[axis]),
  });
}

/** Along each axis: −1 or 1 for a ghost on that side, else 0. */
export function sidesOf(grid, cell) {
  return cell.map((index, axis) =>
    index < grid.ghost[axis] ? -1 : index < grid.ghost[axis] + grid.localShape[axis] ? 0 : 1,
  );
}

/** The index in the global grid of a local cell or ghost, or undefined beyond an edge. */
export function placeOf(grid, cell) {
  const place = cell.map((index, axis) => {
    const [at, cells] = [grid.offset[axis] + index - grid.ghost[axis], grid.shape[axis]];
    return grid.periodic[axis] ? (at + cells) % cells : at;
  });
  return place.every((at, axis) => at >= 0 && at < grid.shape[axis])
    ? flatIndex(place, grid.shape)
    : undefined;
}

/** A field whose values follow from their place and from a round's number. */
export class Labelled {
  constructor(grid, field) {
    this.grid = grid;
    this.field = field;
    this.cells = everyCell(grid);
    this.components = field.length / this.cells.length;
    this.type = typeof field[0] === 'bigint' ? BigInt : Number;
    this.one = field.slice(0, 1);
  }

  valueAt(place, component, round) {
    this.one[0] = this.type(
      place === undefined
        ? UNTOUCHED
        : 11 + 3 * (place * this.components + component) + 101 * round,
    );
    return this.one[0];
  }

  /** Fills the cells that the rank owns, and marks the ghosts. */
  fill(round) {
    this.cells.forEach((cell, at) => {
      const place = sidesOf(this.grid, cell).some(Boolean) ? undefined : placeOf(this.grid, cell);
      for (const component of range(this.components))
        this.field[at * this.components + component] = this.valueAt(place, component, round);
    });
  }

  assertCell(cell, round, neighbors) {
    const skipped = neighbors === 'faces' && sidesOf(this.grid, cell).filter(Boolean).length > 1;
    const place = skipped ? undefined : placeOf(this.grid, cell);
    const at = flatIndex(cell, this.grid.fieldShape) * this.components;
    for (let component = 0; component < this.components; component++) {
      const [found, expected] = [this.field[at + component], this.valueAt(place, component, round)];
      if (found !== expected) assert.fail(`cell ${cell} holds ${found}, not ${expected}`);
    }
  }

  assertExchanged(round, neighbors) {
    for (const cell of this.cells) this.assertCell(cell, round, neighbors);
  }
}
