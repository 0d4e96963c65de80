"""The posterior density in unbounded coordinates, in batches, and the likelihood's gradient."""

from collections import Counter
from collections.abc import Generator, Iterable, Sequence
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

    def __call__(self, positions: Floats) -> Densities:
        log_prior, points = self._inside(positions)
        return self._densities(positions, log_prior, self.pool.map(self._job, points))

    def stream(
        self, batches: Iterable[tuple[Label, Floats]]
    ) -> Generator[tuple[Label, Densities, float]]:
        """Labelled batches as they finish, with their seconds. They come as `Pool.stream`'s do."""

        def sent(batch: tuple[Label, Floats]) -> tuple[Any, list[Any]]:
            log_prior, points = self._inside(batch[1])
            return (*batch, log_prior), points

        with closing(self.pool.stream(self._job, map(sent, batches))) as results:
            for (label, positions, log_prior), done in results:
                yield label, self._densities(positions, log_prior, done.results), done.seconds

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
