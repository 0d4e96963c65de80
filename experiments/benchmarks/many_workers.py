"""The share of many workers' time that a whole fit puts to use, on a simulated cluster.

    python experiments/benchmarks/many_workers.py RUN.toml OUT.zarr [WORKERS]

The fit is a real one, made in this process. Only its clock is simulated: evaluations take lognormal
times with a median of a second, so that one in twenty takes over three. As on Dask, two batches a
worker are out at most, and a worker that is free takes the next one waiting. Sending costs nothing.
"""

import heapq
import sys
from collections import deque
from collections.abc import Generator, Iterable
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import estim

estim.prepare_process()

import numpy as np

from estim._workers.pool import InProcess, Job, Pool

SPREAD = 0.7


class Simulated(Pool):
    """`worked` counts only the evaluations whose results were taken."""

    def __init__(self, run: estim.Run, workers: int) -> None:
        self.workers, self.clock, self.worked, self.evaluations = workers, 0.0, 0.0, 0
        self._real, self._random = InProcess(run), np.random.default_rng(0)

    @property
    def size(self) -> int:
        return self.workers

    def stream(self, job: Job, batches: Iterable[Any]) -> Generator[Any]:
        source, waiting, running, order = iter(batches), deque(), [], count()
        while True:
            waiting.extend(islice(source, 2 * self.workers - len(waiting) - len(running)))
            while waiting and len(running) < self.workers:
                ((label, done),) = self._real.stream(job, [waiting.popleft()])
                seconds = self._random.lognormal(0, SPREAD, len(done.results)).sum()
                finished = label, done._replace(seconds=seconds)
                heapq.heappush(running, (self.clock + seconds, next(order), finished))
            if not running:
                return
            self.clock, _, (label, done) = heapq.heappop(running)
            self.worked += done.seconds
            self.evaluations += len(done.results)
            yield label, done


def main(path: str, out: str, workers: str = "64") -> None:
    run = estim.load(path)
    pool = Simulated(run, int(workers))
    with patch("estim._workers.placement.InProcess", return_value=pool):
        table = estim.fit(run, out, workers=0)["summary"]
    print(f"{pool.evaluations:,} evaluations; converged: {table.converged}")
    print(f"{pool.worked / pool.clock / pool.workers:.0%} of the workers' time")


if __name__ == "__main__":
    main(*sys.argv[1:])
