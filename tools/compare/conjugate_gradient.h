// The solver of conjugate-gradient.ts, for a C MPI.
#pragma once

#include <math.h>
#include <mpi.h>
#include <stdlib.h>
#include <string.h>

enum { kIterations = 50 };

typedef struct {
  int edge, rows, width, cells, above, below;
  double *right, *solution, *residual, *direction, *product;
  double squares, communicating_seconds;
} Solver;

static void multiply_direction(Solver* solver) {
  const int edge = solver->edge, rows = solver->rows, width = solver->width;
  double *from = solver->direction, *to = solver->product;
  solver->communicating_seconds -= MPI_Wtime();
  MPI_Sendrecv(from + width, width, MPI_DOUBLE, solver->above, 0, from + (rows + 1) * width, width,
               MPI_DOUBLE, solver->below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  MPI_Sendrecv(from + rows * width, width, MPI_DOUBLE, solver->below, 0, from, width, MPI_DOUBLE,
               solver->above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  solver->communicating_seconds += MPI_Wtime();
  for (int row = 1; row <= rows; row++)
    for (int at = row * width + 1; at <= row * width + edge; at++)
      to[at] = 4 * from[at] - from[at - 1] - from[at + 1] - from[at - width] - from[at + width];
}

static double global_dot(Solver* solver, const double* one, const double* other) {
  double own = 0, sum = 0;
  for (int at = 0; at < solver->cells; at++) own += one[at] * other[at];
  solver->communicating_seconds -= MPI_Wtime();
  MPI_Allreduce((double[]){own}, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  solver->communicating_seconds += MPI_Wtime();
  return sum;
}

static void combine(int cells, double* to, const double* one, double factor, const double* other) {
  for (int at = 0; at < cells; at++) to[at] = one[at] + factor * other[at];
}

// Returns the seconds that it has spent in communication.
static double solve(Solver* solver) {
  const int cells = solver->cells;
  double *residual = solver->residual, *direction = solver->direction;
  solver->communicating_seconds = 0;
  memset(solver->solution, 0, cells * sizeof(double));
  memcpy(residual, solver->right, cells * sizeof(double));
  memcpy(direction, solver->right, cells * sizeof(double));
  solver->squares = global_dot(solver, residual, residual);
  for (int iteration = 0; iteration < kIterations; iteration++) {
    multiply_direction(solver);
    const double before = solver->squares;
    const double step = before / global_dot(solver, direction, solver->product);
    combine(cells, solver->solution, solver->solution, step, direction);
    combine(cells, residual, residual, -step, solver->product);
    solver->squares = global_dot(solver, residual, residual);
    combine(cells, direction, residual, solver->squares / before, direction);
  }
  return solver->communicating_seconds;
}

// All its fields are in one block, which starts at `right`.
static Solver prepare_solver(int rank, int size, int edge) {
  const int rows = edge / size, width = edge + 2, cells = (rows + 2) * width;
  double* fields = calloc(5 * (size_t)cells, sizeof(double));
  Solver solver = {.edge = edge,
                   .rows = rows,
                   .width = width,
                   .cells = cells,
                   .above = rank > 0 ? rank - 1 : MPI_PROC_NULL,
                   .below = rank < size - 1 ? rank + 1 : MPI_PROC_NULL,
                   .right = fields,
                   .solution = fields + cells,
                   .residual = fields + 2 * cells,
                   .direction = fields + 3 * cells,
                   .product = fields + 4 * cells};
  for (int row = 1; row <= rows; row++)
    for (int column = 1; column <= edge; column++) solver.right[row * width + column] = 1;

  solve(&solver);
  memcpy(solver.direction, solver.solution, cells * sizeof(double));
  multiply_direction(&solver);
  combine(cells, solver.residual, solver.right, -1, solver.product);
  if (!(fabs(global_dot(&solver, solver.residual, solver.residual) / solver.squares - 1) < 1e-6))
    MPI_Abort(MPI_COMM_WORLD, 3);
  return solver;
}
