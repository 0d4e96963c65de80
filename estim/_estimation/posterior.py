"""The posterior density in unbounded coordinates, evaluated in batches."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver import Status

from .._run.ranges import within_ranges
from .._workers.job import Crash, Job, off_anchor
from .._workers.pool import Pool
from .coordinates import Coordinates, Floats

if TYPE_CHECKING:
    from .._run.run import Run


class Scores(NamedTuple):
    """One entry per position. `log_density` is minus infinity unless `status` is ok."""

    log_density: Floats
    loglik: Floats
    status: NDArray[np.int64]
    concerns: NDArray[np.int64]

    def take(self, rows: Any) -> "Scores":
        """The entries that `rows` selects."""
        return Scores(*(column[rows] for column in self))


def likelihood_at(names: Sequence[str], run: "Run", row: Sequence[float]) -> tuple[float, int, int]:
    """What a worker does with one proposal."""
    values = dict(zip(names, row, strict=True))
    if not within_ranges(run, values):
        return -np.inf, int(Status.OUTSIDE_PRIOR), 0
    loglik, status, concerns = run.evaluate(values)
    return loglik, int(status), int(concerns)


def compile_likelihood(names: Sequence[str], run: "Run", _: Sequence[Any]) -> None:
    """Evaluate once, so that compilation is not charged to a proposal."""
    _evaluate_once(run, tuple(names))


@lru_cache(maxsize=2)
def _evaluate_once(run: "Run", names: tuple[str, ...]) -> None:
    run.evaluate(off_anchor(run, names))


class Target:
    """Scores positions on a pool. `crashes` counts the reasons of those that crashed."""

    def __init__(self, coordinates: Coordinates, pool: Pool, time_limit: float | None) -> None:
        self.coordinates, self.pool = coordinates, pool
        self.crashes: Counter[str] = Counter()
        names = coordinates.names
        self._job = Job(
            partial(likelihood_at, names), partial(compile_likelihood, names), time_limit
        )

    def __call__(self, positions: Floats) -> Scores:
        values = self.coordinates.natural(positions)
        log_prior = self.coordinates.log_prior(values)
        inside = np.flatnonzero(np.isfinite(log_prior))
        loglik = np.full(len(values), -np.inf)
        status = np.full(len(values), int(Status.OUTSIDE_PRIOR))
        concerns = np.zeros(len(values), int)
        for i, result in zip(
            inside, self.pool.map(self._job, values[inside].tolist()), strict=True
        ):
            if isinstance(result, Crash):
                status[i] = Status.CRASHED
                self.crashes[result.reason] += 1
            else:
                loglik[i], status[i], concerns[i] = result
        status[(status == Status.OK) & ~np.isfinite(loglik)] = Status.NONFINITE
        ok = status == Status.OK
        loglik[~ok] = -np.inf
        density = np.full(len(values), -np.inf)
        density[ok] = loglik[ok] + log_prior[ok] + self.coordinates.log_jacobian(positions[ok])
        return Scores(density, loglik, status, concerns)
