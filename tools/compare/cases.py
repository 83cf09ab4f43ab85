"""The comparison's cases for mpi4py. cases.ts has the same, and describes the method."""

import statistics
import sys
import time
from collections.abc import Callable

import numpy
from mpi4py import MPI

BATCHES = 7
BATCH_SECONDS = 0.02

Step = Callable[[], None]
world = MPI.COMM_WORLD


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


def time_batch(step: Step, steps: int) -> float:
    world.Barrier()
    start = MPI.Wtime()
    for _ in range(steps):
        step()
    return float(world.bcast(MPI.Wtime() - start))


def measure(step: Step, messages: int) -> float:
    steps = 2
    while time_batch(step, steps) < BATCH_SECONDS or time_batch(step, steps) < BATCH_SECONDS:
        steps *= 2
    return 1e6 * statistics.median(time_batch(step, steps) for _ in range(BATCHES)) / steps / messages


CASES = {"pingpong": pingpong, "objects": objects, "allreduce": allreduce}
for word in sys.argv[1:]:
    name, amount = word.split(":")
    microseconds = measure(*CASES[name](int(amount)))
    if world.rank == 0:
        print(microseconds, time.monotonic())
