"""The share of many workers' time that a fit puts to use, on a simulated cluster.

    python experiments/benchmarks/many_workers.py [WORKERS] [STEPS]

Evaluations take lognormal times, with a median of a second, on a clock that is only counted. As on
Dask, two batches a worker are out at most, and a worker that is free takes the next one waiting.
Sending costs nothing. The whole fit is counted, the climbs and the warm-up too.
"""

import heapq
import sys
from collections import deque
from collections.abc import Generator, Iterable
from itertools import count, islice
from typing import Any

import estim

estim.prepare_process()

import numpy as np

from estim._estimation.chain import Chain
from estim._estimation.coordinates import Coordinates
from estim._estimation.crank_nicolson import CrankNicolson
from estim._estimation.ensemble import Ensemble
from estim._estimation.peaks import find_modes, from_prior
from estim._estimation.posterior import Posterior
from estim._estimation.start import first_positions, from_modes
from estim._settings.priors import Prior
from estim._workers.pool import Done, Job, Pool
from solver import Status

SPREAD = 0.7


class Simulated(Pool):
    """Whose likelihood is a skewed ridge."""

    def __init__(self, workers: int) -> None:
        self.workers, self.clock, self.worked = workers, 0.0, 0.0
        self._random = np.random.default_rng(0)

    @property
    def size(self) -> int:
        return self.workers

    def stream(self, job: Job, batches: Iterable[Any]) -> Generator[Any]:
        source, waiting, running, order = iter(batches), deque(), [], count()
        while True:
            waiting.extend(islice(source, 2 * self.workers - len(waiting) - len(running)))
            while waiting and len(running) < self.workers:
                label, points = waiting.popleft()
                seconds = self._random.lognormal(0, SPREAD, len(points)).sum()
                done = Done([(loglik(np.array(point)), 0, 0) for point in points], seconds)
                heapq.heappush(running, (self.clock + seconds, next(order), label, done))
            if not running:
                return
            self.clock, _, label, done = heapq.heappop(running)
            self.worked += done.seconds
            yield label, done


def loglik(x: np.ndarray) -> float:
    return -10 * np.sum((x - 1) ** 2) - 20 * np.sum(np.diff(np.log(x)) ** 2)


def useful_share(method: str, parameters: int, workers: int, steps: int) -> float:
    priors = {f"x{i}": Prior(dist="gamma", mean=1, sd=0.5) for i in range(parameters)}
    posterior = Posterior(Coordinates(priors), pool := Simulated(workers), None)
    walkers = max(32, 4 * parameters)
    if method == "emcee":
        chain = Chain.empty(steps, walkers, parameters, len(Status))
        start = first_positions(posterior, walkers, 0)
        sampler = Ensemble(posterior, chain, start, "independence", 0, steps // 2)
    else:
        chain = Chain.empty(steps, walkers := min(walkers, 40), parameters, len(Status))
        modes = find_modes(posterior, from_prior(posterior, dict.fromkeys(priors, 1.0), 0))
        start = from_modes(posterior, modes, walkers, 0)
        sampler = CrankNicolson(posterior, chain, start, modes, 0, min(steps // 2, 500))
    for _ in sampler.steps():
        pass
    return pool.worked / pool.clock / workers


if __name__ == "__main__":
    workers, steps = map(int, [*sys.argv[1:], *["64", "2000"][len(sys.argv) - 1 :]])
    for parameters in (6, 20):
        for method in ("crank_nicolson", "emcee"):
            share = useful_share(method, parameters, workers, steps)
            print(f"{parameters} parameters, {method}: {share:.0%}", flush=True)
