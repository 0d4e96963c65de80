"""The posterior density in unbounded coordinates, in batches, and the likelihood's gradient."""

import copy
import math
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from solver import Status
from solver._compile import Compiled

from .._run.ranges import within_ranges
from .._run.run import Run
from .._types import Floats
from .._workers.pool import Crash, Job, Label, Pool, off_anchor
from .coordinates import Coordinates
from .densities import Densities

#: In a longer batch, quick points would wait for slow ones. A shorter one hardly repays sending.
BATCH_SECONDS, SHORT_SECONDS = 0.25, 0.08


def likelihood_at(names: Sequence[str], run: Run, row: Sequence[float]) -> tuple[float, int, int]:
    """What a worker does with one proposal."""
    values = dict(zip(names, row, strict=True))
    if not within_ranges(run, values):
        return -np.inf, int(Status.OUTSIDE_PRIOR), 0
    loglik, status, concerns = run.evaluate(values)
    return loglik, int(status), int(concerns)


def compile_likelihood(names: Sequence[str], run: Run, _: Sequence[Any]) -> None:
    """Evaluate once, so that compilation is not charged to a proposal."""
    _evaluate_once(run, tuple(names))


@lru_cache(maxsize=2)
def _evaluate_once(run: Run, names: tuple[str, ...]) -> None:
    run.evaluate(off_anchor(run, names))


class Posterior:
    """Evaluates positions on a pool. `crashes` counts the reasons of those that crashed."""

    def __init__(self, coordinates: Coordinates, pool: Pool, time_limit: float | None) -> None:
        self.coordinates, self.pool = coordinates, pool
        self.crashes: Counter[str] = Counter()
        names = coordinates.names
        self._job = Job(
            partial(likelihood_at, names), partial(compile_likelihood, names), time_limit
        )
        self._seconds_each, self._largest = math.inf, 1

    def on(self, pool: Pool) -> "Posterior":
        """The same on another pool. Their crashes are counted together."""
        other = copy.copy(self)
        other.pool = pool
        return other

    def __call__(self, positions: Floats) -> Densities:
        log_prior, points = self._inside(positions)

        def batches() -> Iterator[tuple[int, list[Any]]]:
            first = 0
            while batch := points[first : first + self.batch_size(len(points), 1)]:
                yield first, batch
                first += len(batch)

        done = dict(self._evaluated(batches()))
        return self._densities(positions, log_prior, [r for i in sorted(done) for r in done[i]])

    def batch_size(self, waiting: int, batches_per_worker: int = 2) -> int:
        """How many of so many positions to send together.

        With two batches, a worker has one to go on with while the other is on its way back.
        """
        workers = self.pool.size if self.pool.is_remote else 1
        batches = batches_per_worker * workers if self.pool.is_remote else 1
        size = max(math.ceil(waiting / batches), min(math.ceil(waiting / workers), self.worthwhile))
        return max(min(self._within(BATCH_SECONDS), size), 1)

    @property
    def worthwhile(self) -> int:
        """The fewest positions that repay their sending."""
        return self._within(SHORT_SECONDS) if self.pool.is_remote else 0

    def _within(self, seconds: float) -> int:
        # One quick point says little of the next, so batches grow by doubling.
        return min(math.floor(seconds / self._seconds_each), 2 * self._largest)

    def stream(self, batches: Iterable[tuple[Label, Floats]]) -> Generator[tuple[Label, Densities]]:
        """Labelled batches as they finish. They are drawn as `Pool.stream`'s are."""

        def sent(batch: tuple[Label, Floats]) -> tuple[Any, list[Any]]:
            log_prior, points = self._inside(batch[1])
            return (*batch, log_prior), points

        with closing(self._evaluated(map(sent, batches))) as evaluated:
            for (label, positions, log_prior), results in evaluated:
                yield label, self._densities(positions, log_prior, results)

    def _evaluated(
        self, batches: Iterable[tuple[Label, list[Any]]]
    ) -> Generator[tuple[Label, list[Any]]]:
        with closing(self.pool.stream(self._job, batches)) as finished:
            for label, (results, seconds) in finished:
                if results:
                    self._seconds_each = max(seconds / len(results), 1e-6)
                    self._largest = max(self._largest, len(results))
                yield label, results

    def _inside(self, positions: Floats) -> tuple[Floats, list[Any]]:
        """The log prior, and the parameters wherever it is finite."""
        values = self.coordinates.natural(positions)
        log_prior = self.coordinates.log_prior(values)
        return log_prior, values[np.isfinite(log_prior)].tolist()

    def _densities(self, positions: Floats, log_prior: Floats, results: list[Any]) -> Densities:
        density, loglik, status, concerns = found = Densities.blank(len(positions))
        for i, result in zip(np.flatnonzero(np.isfinite(log_prior)), results, strict=True):
            if isinstance(result, Crash):
                status[i] = Status.CRASHED
                self.crashes[result.reason] += 1
            else:
                loglik[i], status[i], concerns[i] = result
        status[(status == Status.OK) & ~np.isfinite(loglik)] = Status.NONFINITE
        ok = status == Status.OK
        loglik[~ok] = -np.inf
        density[ok] = loglik[ok] + log_prior[ok] + self.coordinates.log_jacobian(positions[ok])
        return found


class Gradient:
    """In natural units, for some parameters. It is NaN where the traceable path has no value."""

    def __init__(self, run: Run, names: Sequence[str]) -> None:
        run.require_gradient()
        self.names, self._compiled = names, Compiled(jax.value_and_grad(run.log_likelihood_jax))

    def __call__(self, values: Sequence[float] | Floats) -> tuple[float, Floats]:
        value, slopes = self._compiled(dict(zip(self.names, map(float, values), strict=True)))
        found = np.array([slopes[name] for name in self.names])
        return float(value), np.where(np.isfinite(value), found, np.nan)
