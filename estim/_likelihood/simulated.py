"""The synthetic likelihood (Wood 2010), for statistics that are not linear in the state.

Samples like the data are simulated from the linear process of the model's functions, with the
same random numbers at all parameters. The statistics are computed from those functions without
linearising. The data's summaries are scored under a normal fitted to the samples' summaries.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from numpy.typing import NDArray

import solver
from solver import StateSpace, Status
from solver._state_space import stationary_covariance

from .._data.observations import Observations
from .._errors import InputError
from .._run.observable import Observable
from .._run.schema import LikelihoodSettings
from . import kalman
from .counterparts import Counterparts
from .measurement import has_log
from .summaries import Summaries

# The number of innovations drawn before each sample.
_PAST = 1024


class SimulatedLikelihood:
    """From a solution and the errors' standard deviations, a value and a status."""

    def __init__(
        self, counterparts: Counterparts, data: Observations, settings: LikelihoodSettings
    ) -> None:
        self.counterparts, self.data, self.settings = counterparts, data, settings
        self.rows = counterparts.rows(data.spans)
        self.summaries = Summaries(data, list(counterparts.observables.values()), settings.lags)
        self.observed = np.asarray(self.summaries(np.nan_to_num(data.values)))
        if not np.isfinite(self.observed).all():
            raise InputError("The simulated likelihood cannot summarise a series that is constant.")
        if settings.replications < 4 * len(self.observed):
            raise InputError(
                f"The data have {len(self.observed)} summaries, whose covariance needs "
                f"likelihood.replications of at least {4 * len(self.observed)}."
            )
        self._score = jax.jit(self._traced_score, static_argnums=2)

    def of_solution(self, solution: solver.Solution, errors: NDArray) -> tuple[Array, Array]:
        names = [name for names in self.counterparts.ingredients.values() for name in names]
        processes = {name: solution.process(name) for name in names}
        shapes = tuple((name, np.shape(solution.steady_state[name])) for name in names)
        return self._score(solution.state_space, processes, shapes, errors)

    def _traced_score(
        self, space: StateSpace, processes: dict[str, StateSpace], shapes: tuple, errors: Array
    ) -> tuple[Array, Array]:
        roots, vectors = jnp.linalg.eigh(stationary_covariance(space.transition, space.impact))
        # A stationary draw depends on the state's coordinates, which may flip between nearby
        # parameters. A long run of innovations after it does not, so the likelihood stays smooth.
        length = 1 << max(_PAST // space.impact.shape[1], 1).bit_length() - 1
        past = kalman.stacked(space, length)
        root = vectors * jnp.sqrt(jnp.maximum(roots, 0)) @ vectors.T
        start = jnp.hstack([past.transition @ root, past.impact])
        keys = jax.random.split(jax.random.key(self.settings.seed), self.settings.replications)
        summaries = jax.lax.map(
            lambda key: self.summaries(
                self._sample(key, space, start, processes, dict(shapes), errors)
            ),
            keys,
            batch_size=10,
        )
        return normal_score(self.observed, summaries, jnp.all(errors >= 0))

    def _sample(
        self,
        key: Array,
        space: StateSpace,
        start: Array,
        processes: dict[str, StateSpace],
        shapes: dict[str, tuple[int, ...]],
        errors: Array,
    ) -> Array:
        """One table like the data."""
        periods, count = self.data.values.shape
        lead = max(len(row.weights) for row in self.rows) - 1
        keys = jax.random.split(key, 4)
        first = start @ jax.random.normal(keys[0], start.shape[1:])
        innovations = jax.random.normal(keys[1], (lead + periods, space.impact.shape[1]))
        states, scalars = kalman.path(space, first, innovations)
        before = jnp.vstack([first, states[:-1]])

        def levels(name: str) -> Array:
            process = processes[name]
            flat = process.mean + before @ process.loading.T + innovations @ process.direct.T
            return flat.reshape(-1, *shapes[name])

        columns = []
        for observable, scalar, row, span in zip(
            self.counterparts.observables.values(),
            self.counterparts.scalars,
            self.rows,
            self.data.spans,
            strict=True,
        ):
            path, steady = scalars[:, row.scalar], space.mean[row.scalar]
            if ingredients := self.counterparts.ingredients.get(scalar):
                statistic: Any = self.counterparts.model.quantity(scalar)
                path = jax.vmap(statistic.function)(*map(levels, ingredients))
            if row.relative:
                steady = jnp.where(has_log(space, row.scalar), steady, jnp.nan)
            columns.append(_measured(observable, path, steady, span, bool(ingredients))[-periods:])
        noise = errors * jax.random.normal(keys[2], (periods, count))
        if self.data.sampling is not None:
            roots, vectors = np.linalg.eigh(self.data.sampling)
            factors = vectors * np.sqrt(np.maximum(roots, 0))[:, None]
            noise += jnp.einsum("tij,tj->ti", factors, jax.random.normal(keys[3], (periods, count)))
        return jnp.column_stack(columns) + noise


def _measured(observable: Observable, path: Array, steady: Array, span: int, exact: bool) -> Array:
    """The path, aggregated and measured; its first entries wrap around and are not to be used.

    A plain scalar stays linear, since its own process is.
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


def normal_score(observed: NDArray, samples: Array, valid: Array) -> tuple[Array, Array]:
    """The log density of `observed` under the samples' mean and covariance, and a status."""
    scale = samples.std(axis=0, ddof=1)
    standard = (samples - samples.mean(axis=0)) / scale
    root = jnp.linalg.cholesky(standard.T @ standard / (len(samples) - 1))
    z = solve_triangular(root, (observed - samples.mean(axis=0)) / scale, lower=True)
    total = -jnp.sum(z**2 / 2 + jnp.log(jnp.diag(root) * scale) + np.log(2 * np.pi) / 2)
    status = jnp.select(
        [
            ~(valid & jnp.isfinite(samples).all()),
            ~(jnp.diag(root) > 1e-6).all(),
            ~jnp.isfinite(total),
        ],
        [Status.NONFINITE, Status.SINGULAR_LIKELIHOOD, Status.NONFINITE],
        Status.OK,
    )
    return jnp.where(status == Status.OK, total, -jnp.inf), status
