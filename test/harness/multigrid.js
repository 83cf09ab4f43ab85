// Multigrid for Poisson's equation on a square, with u = 0 on its sides. The values are at the
// cells' centres.
import { createGrid } from 'tsmpi';
import { cellsIn, flatIndex } from './cells.js';

class Level {
  constructor(grid, spacing) {
    this.grid = grid;
    this.spacing = spacing;
    [this.u, this.f, this.residual] = [0, 1, 2].map(() => grid.field(Float64Array));
    this.exchanges = new Map([this.u, this.residual].map((own) => [own, grid.exchange([own])]));
    this.cells = cellsIn({
      start: grid.offset,
      end: grid.offset.map((first, axis) => first + grid.localShape[axis]),
    });
  }

  /** Where a cell of the whole grid is in a field. It must be an owned cell or a ghost. */
  at(i, j) {
    const { offset, fieldShape } = this.grid;
    const local = [i - offset[0] + 1, j - offset[1] + 1];
    if (local.some((index, axis) => index < 0 || index >= fieldShape[axis]))
      throw new Error(`cell ${i}, ${j} is not on this rank`);
    return flatIndex(local, fieldShape);
  }

  fillGhosts(field) {
    const { fieldShape } = this.grid;
    const mirror = ({ start, end, outward }) => {
      for (const cell of cellsIn({ start, end })) {
        const inside = cell.map((index, axis) => index - outward[axis]);
        const sign = outward.every(Boolean) ? 1 : -1;
        field[flatIndex(cell, fieldShape)] = sign * field[flatIndex(inside, fieldShape)];
      }
    };
    Array.from(this.exchanges.get(field).ready(mirror));
  }

  findResidual() {
    const { u, f, residual, spacing } = this;
    const [row] = this.grid.strides;
    this.fillGhosts(u);
    for (const cell of this.cells) {
      const at = this.at(...cell);
      const around = u[at - row] + u[at + row] + u[at - 1] + u[at + 1];
      residual[at] = f[at] - (4 * u[at] - around) / spacing ** 2;
    }
  }

  smooth(sweeps) {
    for (let sweep = 0; sweep < sweeps; sweep++) {
      this.findResidual();
      this.residual.forEach((value, at) => (this.u[at] += 0.2 * this.spacing ** 2 * value));
    }
  }
}

function cycle([fine, ...rest]) {
  if (rest.length === 0) return fine.smooth(16);
  const [coarse] = rest;
  fine.smooth(2);
  fine.findResidual();
  fine.fillGhosts(fine.residual);
  coarse.u.fill(0);
  for (const [i, j] of coarse.cells)
    coarse.f[coarse.at(i, j)] = cellsIn({ start: [2 * i, 2 * j], end: [2 * i + 2, 2 * j + 2] })
      .map((cell) => fine.residual[fine.at(...cell)] / 4)
      .reduce((sum, value) => sum + value);
  cycle(rest);
  coarse.fillGhosts(coarse.u);
  for (const [i, j] of fine.cells) fine.u[fine.at(i, j)] += coarse.u[coarse.at(i >> 1, j >> 1)];
  fine.smooth(2);
}

/** Runs V-cycles on 32 × 32 cells and four levels. Rank 0 gets the solution and its residual. */
export function multigrid(comm, cycles, options = {}) {
  const levels = [new Level(createGrid(comm, { shape: [32, 32], ...options }), 1 / 32)];
  while (levels.length < 4)
    levels.push(new Level(levels.at(-1).grid.coarsen(2), 2 * levels.at(-1).spacing));
  const [top] = levels;
  for (const [i, j] of top.cells) top.f[top.at(i, j)] = Math.sin(i / 5) * Math.cos(j / 7);
  for (let count = 0; count < cycles; count++) cycle(levels);
  top.findResidual();
  return { u: top.grid.gather(top.u, 0), residual: top.grid.gather(top.residual, 0) };
}
