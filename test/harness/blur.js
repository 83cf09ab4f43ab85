// A kernel that reads every ghost within its depth, and mirrors the grid at its edges.
import { cellsIn, flatIndex } from './cells.js';

/** `read` gives the value at a distance. The weights make the sum depend on which cell is which. */
export function blur(ghost, read, salt) {
  const distances = cellsIn({
    start: ghost.map((depth) => -depth),
    end: ghost.map((depth) => depth + 1),
  });
  return distances.reduce(
    (sum, distance, index) => (sum + (index + 1) * read(distance)) % 65521,
    salt,
  );
}

export default function kernel({ block, fields: { even, odd }, params }) {
  const { fieldShape, ghost, owned } = block;
  const at = (cell) => flatIndex(cell, fieldShape);
  const stage = (from, into) => ({
    reads: [from],
    boundary(edge) {
      const mirrored = (index, axis) =>
        edge.outward[axis] === 0
          ? index
          : 2 * (edge.outward[axis] < 0 ? owned.start : owned.end)[axis] - 1 - index;
      for (const cell of cellsIn(edge)) from[at(cell)] = from[at(cell.map(mirrored))];
    },
    compute(region, salt) {
      for (const cell of cellsIn(region)) {
        if (salt < 0 && String(cell) === String(params.failAt))
          throw Object.assign(new RangeError(`no salt at ${cell}`), { code: 'SALT' });
        into[at(cell)] = blur(
          ghost,
          (distance) => from[at(cell.map((index, axis) => index + distance[axis]))],
          salt,
        );
      }
    },
  });
  return { forth: stage(even, odd), back: stage(odd, even) };
}
