"""The pools' comparison for mpi4py.futures. pool.ts has the same cases, and describes the method."""

import statistics
import sys
import time
from collections.abc import Callable

import numpy
from mpi4py.futures import MPIPoolExecutor

WORKERS = 2
ROUNDS = 5
ROUND_SECONDS = 0.25


def empty(_: None) -> None:
    pass


def echo(array: numpy.ndarray) -> numpy.ndarray:
    return array


def work(time_ms: int) -> None:
    end = time.perf_counter() + time_ms / 1000
    while time.perf_counter() < end:
        pass


def run_round(pool: MPIPoolExecutor, name: str, amount: int, count: int) -> float:
    start = time.perf_counter()
    if name == "await-empty":
        for _ in range(count):
            pool.submit(empty, None).result()
    elif name == "submit-empty":
        for future in [pool.submit(empty, None) for _ in range(count)]:
            future.result()
    else:
        task: Callable = {"map-empty": empty, "map-work": work}.get(name, echo)
        value = numpy.ones(amount // 8) if task is echo else amount
        for _ in pool.map(task, [value] * count):
            pass
    return time.perf_counter() - start


def measure(pool: MPIPoolExecutor, name: str, amount: int) -> float:
    count = 2 * WORKERS
    while run_round(pool, name, amount, count) < ROUND_SECONDS:
        count *= 2
    return 1e6 * statistics.median(run_round(pool, name, amount, count) for _ in range(ROUNDS)) / count


if __name__ == "__main__":
    with MPIPoolExecutor(use_pkl5=True) as executor:
        for word in sys.argv[1:]:
            case, size = word.split(":")
            print(measure(executor, case, int(size)))
