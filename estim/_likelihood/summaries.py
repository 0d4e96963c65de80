"""The numbers by which the simulated likelihood compares a sample with the data."""

from collections.abc import Sequence
from itertools import combinations

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._data.observations import Observations
from .._errors import InputError
from .._settings.observable import Observable

# With fewer pairs than this, a correlation is nowhere near normal.
_FEWEST = 6


class Summaries:
    """Means, log standard deviations, and Fisher's z of autocorrelations and correlations.

    Each uses just the cells that the data have. Lags count a series' own usual steps.
    """

    def __init__(self, data: Observations, observables: Sequence[Observable], lags: int) -> None:
        self.seen = [np.flatnonzero(~np.isnan(column)) for column in data.values.T]
        for name, rows in zip(data.names, self.seen, strict=True):
            if len(rows) < _FEWEST:
                raise InputError(f"The simulated likelihood needs {_FEWEST} values of {name}.")
        # A sample is demeaned or detrended as the data were, which leaves no mean to compare.
        steps = [{step.name for step in observable.transform} for observable in observables]
        self.degrees = [1 if "detrend" in s else 0 if "demean" in s else None for s in steps]
        self.pairs = []
        for i, rows in enumerate(self.seen):
            step = int(np.median(np.diff(rows)))
            self.pairs += [(i, i, lag * step) for lag in range(1, min(lags, len(rows)) + 1)]
        self.pairs += [(i, j, 0) for i, j in combinations(range(len(self.seen)), 2)]
        self.pairs = [pair for pair in self.pairs if len(self._common(*pair)) >= _FEWEST]

    def _common(self, i: int, j: int, lag: int) -> np.ndarray:
        return np.intersect1d(self.seen[i], self.seen[j] + lag)

    def __call__(self, table: ArrayLike) -> Array:
        summaries, centred = [], []
        for column, rows, degree in zip(jnp.asarray(table).T, self.seen, self.degrees, strict=True):
            if degree is None:
                summaries.append(column[rows].mean())
            trend = np.vander(np.linspace(-1, 1, len(column)), (degree or 0) + 1)
            centred.append(column - trend @ (np.linalg.pinv(trend[rows]) @ column[rows]))
            summaries.append(jnp.log(centred[-1][rows].std()))
        for i, j, lag in self.pairs:
            rows = self._common(i, j, lag)
            x, y = centred[i][rows], centred[j][rows - lag]
            summaries.append(jnp.arctanh(x @ y / jnp.sqrt((x @ x) * (y @ y))))
        return jnp.stack(summaries)
