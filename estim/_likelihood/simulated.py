"""The synthetic likelihood (Wood 2010), for statistics that are not linear in the state.

Samples like the data are simulated from the linear process of the model's functions, with the
same random numbers at all parameters. The statistics are computed from those functions without
linearising. The data's summaries are scored under a normal fitted to the samples' summaries.
"""

import math
from itertools import chain
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from numpy.typing import NDArray

import solver
from solver import StateSpace, Status
from solver._compile import Compiled

from .._data.observations import Observations
from .._errors import InputError
from .._settings.observable import Observable
from .._settings.schema import LikelihoodSettings
from .counterparts import Counterparts
from .measurement import has_log, wandering
from .summaries import Summaries

Paths = dict[str, Array]

# Samples are cut from paths of about this many periods, which bounds the memory.
_PATH = 4000


class SimulatedLikelihood:
    """From a solution and the errors' standard deviations, a value and a status."""

    def __init__(
        self, counterparts: Counterparts, data: Observations, settings: LikelihoodSettings
    ) -> None:
        self.counterparts, self.data, self.settings = counterparts, data, settings
        self.rows = counterparts.rows(data.spans)
        self.summaries = Summaries(data, list(counterparts.observables.values()), settings.lags)
        self.observed = np.asarray(Compiled(self.summaries)(np.nan_to_num(data.values)))
        if not np.isfinite(self.observed).all():
            raise InputError(
                "The simulated likelihood cannot summarise a series that is constant, or one "
                "that is a multiple of another."
            )
        if settings.replications < 4 * len(self.observed):
            raise InputError(
                f"The data have {len(self.observed)} summaries, whose covariance needs "
                f"likelihood.replications of at least {4 * len(self.observed)}."
            )
        self._length = len(data.values) + max(len(row.weights) for row in self.rows) - 1
        self._summarise = Compiled(self._summaries_of)

    def of_solution(self, solution: solver.Solution, errors: NDArray) -> tuple[Array, Array]:
        if np.any(wandering(self.rows, solution.state_space)):  # Its summaries would not settle.
            return jnp.array(-jnp.inf), jnp.array(Status.UNIT_ROOT)
        return _normal_score(self.observed, self.simulate(solution, errors), errors)

    def simulate(self, solution: solver.Solution, errors: NDArray) -> NDArray:
        """The summaries of each sample."""
        settings, counterparts = self.settings, self.counterparts
        generator, space = np.random.default_rng(settings.seed), solution.state_space
        count = math.ceil(settings.replications * self._length / _PATH)
        each = math.ceil(settings.replications / count)
        needed = {*counterparts.scalars, *chain(*counterparts.ingredients.values())}
        steady = {name: solution.steady_state[name] for name in needed}
        summaries = []
        for _ in range(math.ceil(settings.replications / each)):
            shape = (settings.burn_in + each * self._length, space.impact.shape[1])
            paths = solution.propagate(generator.standard_normal(shape))
            samples = {
                name: paths[name][settings.burn_in :].reshape(each, self._length, *level.shape)
                for name, level in steady.items()
            }
            noise = self._noise(generator, each, errors)
            summaries.append(self._summarise(space, steady, samples, noise))
        return np.concatenate(summaries)[: settings.replications]

    def _noise(self, generator: np.random.Generator, count: int, errors: NDArray) -> NDArray:
        draws = generator.standard_normal((2, count, *self.data.values.shape))
        if self.data.sampling is None:
            return errors * draws[0]
        roots, vectors = np.linalg.eigh(self.data.sampling)
        factors = vectors * np.sqrt(np.maximum(roots, 0))[:, None]
        return errors * draws[0] + np.einsum("tij,rtj->rti", factors, draws[1])

    def _summaries_of(
        self, space: StateSpace, steady: Paths, samples: Paths, noise: Array
    ) -> Array:
        def summarise(sample: tuple[Paths, Array]) -> Array:
            levels = {name: steady[name] + path for name, path in sample[0].items()}
            return self.summaries(self._table(space, levels) + sample[1])

        return jax.lax.map(summarise, (samples, noise))

    def _table(self, space: StateSpace, levels: Paths) -> Array:
        """One sample of the observables, before errors."""
        counterparts, columns = self.counterparts, []
        for i, observable in enumerate(counterparts.observables.values()):
            scalar, row = counterparts.scalars[i], self.rows[i]
            path, steady = levels[scalar], space.mean[row.scalar]
            if ingredients := counterparts.ingredients.get(scalar):
                statistic: Any = counterparts.model.quantity(scalar)
                path = jax.vmap(statistic.function)(*(levels[name] for name in ingredients))
            if row.relative:
                steady = jnp.where(has_log(space, row.scalar), steady, jnp.nan)
            columns.append(
                measured(observable, path, steady, self.data.spans[i], bool(ingredients))
            )
        return jnp.column_stack(columns)[-len(self.data.values) :]


def measured(observable: Observable, path: Array, steady: Array, span: int, exact: bool) -> Array:
    """The path, aggregated and measured; its first entries wrap around and are not to be used.

    With `exact`, logs are not linearised: that is for statistics, not for the model's scalars.
    """
    if observable.aggregation in ("mean", "sum"):
        divisor = span if observable.aggregation == "mean" else 1
        path = sum((jnp.roll(path, lag) for lag in range(1, span)), path) / divisor
        steady = steady * span / divisor
    if observable.measure in ("log_deviation", "growth"):
        path = jnp.log(path / steady) if exact else path / steady - 1
    if observable.measure in ("growth", "change"):
        return path - jnp.roll(path, span)
    return path - steady if observable.measure == "deviation" else path


@Compiled
def _normal_score(observed: Array, samples: Array, errors: Array) -> tuple[Array, Array]:
    """The log density of `observed` under the samples' mean and covariance, and a status."""
    scale = samples.std(axis=0, ddof=1)
    standard = (samples - samples.mean(axis=0)) / scale
    root = jnp.linalg.cholesky(standard.T @ standard / (len(samples) - 1))
    z = solve_triangular(root, (observed - samples.mean(axis=0)) / scale, lower=True)
    total = -jnp.sum(z**2 / 2 + jnp.log(jnp.diag(root) * scale) + np.log(2 * np.pi) / 2)
    status = jnp.select(
        [
            ~((errors >= 0).all() & jnp.isfinite(samples).all()),
            ~(jnp.diag(root) > 1e-6).all(),
            ~jnp.isfinite(total),
        ],
        [Status.NONFINITE, Status.SINGULAR_LIKELIHOOD, Status.NONFINITE],
        Status.OK,
    )
    return jnp.where(status == Status.OK, total, -jnp.inf), status
