"""The exact Gaussian likelihood of a run's data, and its smoother."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from solver import StateSpace
from solver._compile import Compiled, self_contained

from .._data.observations import Observations
from .._errors import InputError
from . import kalman
from .measurement import Row, count_lags, observed_space


class Smoothed(NamedTuple):
    """Expectations given all the data, with a row per period.

    `initial_state` is s of the period before the first. `scalars` are the levels of the state
    space's y; `fitted` has the observables without their errors, in gaps too.
    """

    innovations: NDArray[np.float64]
    initial_state: NDArray[np.float64]
    states: NDArray[np.float64]
    scalars: NDArray[np.float64]
    fitted: NDArray[np.float64]


class ExactLikelihood:
    """Called with a state space and the errors' standard deviations; gives a value and a status."""

    def __init__(
        self, rows: tuple[Row, ...], data: Observations, presample: int = 0, diffuse: bool = False
    ) -> None:
        if presample and np.isnan(data.values[presample:]).all():
            raise InputError(
                f"likelihood.presample = {presample} leaves no data: the sample has "
                f"{len(data.values)} periods, and no value after those of the presample."
            )
        self.rows, self.data, self.diffuse = rows, data, diffuse
        self.blocks = kalman.in_blocks(data.values, data.sampling)._replace(
            presample=jax.device_put(presample) if presample else None,
            diffuse=jax.device_put(count_lags(rows)) if diffuse else None,
        )

    def __call__(self, space: StateSpace, errors: ArrayLike) -> tuple[float, int]:
        value, status = np.asarray(_log_density(self.rows, space, errors, self.blocks)).tolist()
        return value, int(status)

    def traced(self, space: StateSpace, errors: Array) -> tuple[Array, Array]:
        """The same as a call, for use inside `jax.jit` and `jax.grad`."""
        return kalman.log_density(observed_space(space, self.rows), errors, self.blocks)

    def smooth(self, space: StateSpace, errors: ArrayLike) -> tuple[Smoothed, Array]:
        smoothed, status = _smooth(self.rows, len(self.data.values), space, errors, self.blocks)
        return Smoothed(*map(np.asarray, smoothed)), status


@partial(Compiled, static=1, identity=self_contained)
def _log_density(
    rows: tuple[Row, ...], space: StateSpace, errors: Array, blocks: kalman.Blocks
) -> Array:
    """With its status, as one array: each that leaves a program has its cost."""
    return jnp.hstack(kalman.log_density(observed_space(space, rows), errors, blocks))


@partial(Compiled, static=2, identity=self_contained)
def _smooth(
    rows: tuple[Row, ...], periods: int, space: StateSpace, errors: Array, blocks: kalman.Blocks
) -> tuple[tuple[Array, ...], Array]:
    observed = observed_space(space, rows)
    first, innovations, status = kalman.expected_causes(observed, errors, blocks)
    innovations, own = innovations[:periods], first[: len(space.transition)]
    fitted = kalman.path(observed, first, innovations)[1]
    return (innovations, own, *kalman.path(space, own, innovations), fitted), status
