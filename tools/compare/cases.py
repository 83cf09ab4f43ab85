"""The comparison's cases for mpi4py. cases.ts has the same, and describes the method."""

import os
import statistics
import sys
import time
from collections.abc import Callable

# Each rank has one core, so NumPy's linear algebra must not start a thread for each.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.dont_write_bytecode = True

import numpy
from conjugate_gradient import Solver
from mpi4py import MPI

BATCHES = 7
BATCH_SECONDS = 0.02

Step = Callable[[], object]
world = MPI.COMM_WORLD
paused_seconds = 0.0


def pingpong(amount: int) -> tuple[Step, int]:
    data = numpy.ones(amount, numpy.uint8)

    def serve() -> None:
        world.Send(data, 1)
        world.Recv(data, 1)

    def answer() -> None:
        world.Recv(data, 0)
        world.Send(data, 0)

    return (answer if world.rank else serve), 2


def objects(amount: int) -> tuple[Step, int]:
    records = [{"id": n, "name": f"cell {n}", "position": [n + 0.5, 2.5, 3.5]} for n in range(amount)]

    def serve() -> None:
        world.send(records, 1)
        world.recv(source=1)

    def answer() -> None:
        world.recv(source=0)
        world.send(records, 0)

    return (answer if world.rank else serve), 2


def allreduce(amount: int) -> tuple[Step, int]:
    data, into = numpy.ones(amount // 8), numpy.ones(amount // 8)
    return (lambda: world.Allreduce(data, into)), 1


def solver(edge: int) -> tuple[Step, int]:
    return Solver(world, edge).solve, 1


def solver_communication(edge: int) -> tuple[Step, int]:
    solve = Solver(world, edge).solve

    def step() -> None:
        global paused_seconds
        start = MPI.Wtime()
        communicating = solve()
        paused_seconds += MPI.Wtime() - start - communicating

    return step, 1


def time_batch(step: Step, steps: int) -> float:
    global paused_seconds
    world.Barrier()
    paused_seconds = 0.0
    start = MPI.Wtime()
    for _ in range(steps):
        step()
    return float(world.bcast(MPI.Wtime() - start))


def measure(step: Step, messages: int) -> float:
    steps = 2
    while time_batch(step, steps) < BATCH_SECONDS or time_batch(step, steps) < BATCH_SECONDS:
        steps *= 2
    times = [time_batch(step, steps) - paused_seconds for _ in range(BATCHES)]
    return 1e6 * statistics.median(times) / steps / messages


CASES = {
    "pingpong": pingpong,
    "objects": objects,
    "allreduce": allreduce,
    "solver": solver,
    "solver-communication": solver_communication,
}
for word in sys.argv[1:]:
    name, amount = word.split(":")
    microseconds = measure(*CASES[name](int(amount)))
    if world.rank == 0:
        print(microseconds, time.monotonic())
