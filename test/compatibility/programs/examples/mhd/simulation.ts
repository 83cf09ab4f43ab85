import { createGrid, createSolver } from 'tsmpi';
import type { Communicator, Grid, SolverMode, Solver } from 'tsmpi';
import { INDEX, UNKNOWNS } from './equations.ts';
import type { Params } from './kernel.ts';
import { SIDE } from './problems.ts';
import type { Problem } from './problems.ts';

/** The share of a cell that the fastest signal may cross in a step. */
const COURANT = 0.5;

export interface Settings {
  readonly problem: Problem;
  readonly shape: readonly number[];
  readonly dims?: readonly number[];
  /** One Lax–Wendroff step damps what so many leap-frog steps, less one, leave. */
  readonly cycle: number;
  readonly mode: SolverMode;
  readonly threads: number;
}

export class Simulation {
  readonly grid: Grid;
  readonly solver: Solver;
  readonly timeStep: number;
  steps = 0;
  readonly #comm: Communicator;
  readonly #cells: Float64Array;
  readonly #cycle: number;

  static async create(comm: Communicator, settings: Settings): Promise<Simulation> {
    const { shape, dims, mode, threads } = settings;
    const grid = createGrid(comm, { shape, dims, periodic: true });
    const [cells, corners] = [0, 1].map(() => grid.field(Float64Array, { components: UNKNOWNS }));
    const params: Params = { spacing: shape.map((count) => SIDE / count) };
    const kernel = new URL('./kernel.ts', import.meta.url);
    const solver = await createSolver(grid, {
      kernel,
      fields: { cells, corners },
      params,
      mode,
      threads,
    });
    return new Simulation(comm, grid, solver, cells, settings);
  }

  private constructor(
    comm: Communicator,
    grid: Grid,
    solver: Solver,
    cells: Float64Array,
    { problem, cycle }: Settings,
  ) {
    this.grid = grid;
    this.solver = solver;
    const longest = (COURANT * SIDE) / Math.max(...grid.shape) / problem.fastest;
    this.timeStep = problem.endTime / Math.ceil(problem.endTime / longest);
    this.#comm = comm;
    this.#cells = cells;
    this.#cycle = cycle;
    this.#visit((at, x, y, z) => cells.set(problem.at(x, y, z), at));
  }

  get time(): number {
    return this.steps * this.timeStep;
  }

  step(): void {
    const leaps = this.steps++ % this.#cycle !== 0;
    this.solver.run('corners', this.timeStep, Number(leaps));
    this.solver.run('cells', this.timeStep);
  }

  /** The mean over all cells of a function of their unknowns and their place. */
  mean(measure: (unknowns: Float64Array, x: number, y: number, z: number) => number): number {
    let sum = 0;
    this.#visit(
      (at, x, y, z) => (sum += measure(this.#cells.subarray(at, at + UNKNOWNS), x, y, z)),
    );
    return this.grid.shape.reduce((mean, count) => mean / count, this.#comm.allreduce(sum, 'sum'));
  }

  meanDensity(): number {
    return this.mean((unknowns) => unknowns[INDEX.density]);
  }

  /** Gives rank 0 the unknowns of all cells. */
  gather(): Float64Array | undefined {
    return this.grid.gather(this.#cells, 0);
  }

  #visit(action: (at: number, x: number, y: number, z: number) => void): void {
    const { owned, offset, shape, strides } = this.grid;
    const { start, end } = owned;
    const place = (axis: number, index: number): number =>
      ((offset[axis] + index - start[axis]) * SIDE) / shape[axis];
    for (let i = start[0]; i < end[0]; i++)
      for (let j = start[1]; j < end[1]; j++)
        for (let k = start[2]; k < end[2]; k++)
          action(
            (i * strides[0] + j * strides[1] + k) * UNKNOWNS,
            place(0, i),
            place(1, j),
            place(2, k),
          );
  }
}
