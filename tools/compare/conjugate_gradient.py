"""The solver of conjugate-gradient.ts, for mpi4py and NumPy."""

import numpy
from mpi4py import MPI

ITERATIONS = 50


class Solver:
    def __init__(self, comm: MPI.Comm, edge: int) -> None:
        self.comm = comm
        self.above = comm.rank - 1 if comm.rank > 0 else MPI.PROC_NULL
        self.below = comm.rank + 1 if comm.rank < comm.size - 1 else MPI.PROC_NULL
        fields = numpy.zeros((6, edge // comm.size + 2, edge + 2))
        self.right, self.solution, self.residual, self.direction, self.product, self.scaled = fields
        self.right[1:-1, 1:-1] = 1
        self.own, self.sum = numpy.zeros(1), numpy.zeros(1)
        self.squares = self.communicating_seconds = 0.0

        self.solve()
        self.direction[:] = self.solution
        self.multiply_direction()
        self.combine(self.residual, self.right, -1, self.product)
        if not abs(self.global_dot(self.residual, self.residual) / self.squares - 1) < 1e-6:
            raise RuntimeError("the solver is wrong")

    def multiply_direction(self) -> None:
        field, to = self.direction, self.product[1:-1, 1:-1]
        start = MPI.Wtime()
        self.comm.Sendrecv(field[1], self.above, recvbuf=field[-1], source=self.below)
        self.comm.Sendrecv(field[-2], self.below, recvbuf=field[0], source=self.above)
        self.communicating_seconds += MPI.Wtime() - start
        numpy.multiply(field[1:-1, 1:-1], 4, out=to)
        for neighbours in field[1:-1, :-2], field[1:-1, 2:], field[:-2, 1:-1], field[2:, 1:-1]:
            to -= neighbours

    def global_dot(self, one: numpy.ndarray, other: numpy.ndarray) -> float:
        self.own[0] = numpy.vdot(one, other)
        start = MPI.Wtime()
        self.comm.Allreduce(self.own, self.sum)
        self.communicating_seconds += MPI.Wtime() - start
        return float(self.sum[0])

    def combine(self, to: numpy.ndarray, one: numpy.ndarray, factor: float, other: numpy.ndarray) -> None:
        numpy.add(one, numpy.multiply(other, factor, out=self.scaled), out=to)

    def solve(self) -> float:
        """Returns the seconds that it has spent in communication."""
        residual, direction = self.residual, self.direction
        self.communicating_seconds = 0.0
        self.solution[:] = 0
        residual[:] = direction[:] = self.right
        self.squares = self.global_dot(residual, residual)
        for _ in range(ITERATIONS):
            self.multiply_direction()
            before = self.squares
            step = before / self.global_dot(direction, self.product)
            self.combine(self.solution, self.solution, step, direction)
            self.combine(residual, residual, -step, self.product)
            self.squares = self.global_dot(residual, residual)
            self.combine(direction, residual, self.squares / before, direction)
        return self.communicating_seconds
