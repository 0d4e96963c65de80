"""The exact Gaussian likelihood of a run's data, and its smoother."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from solver import StateSpace, Status
from solver._arrays import on_host
from solver._compile import Compiled, self_contained

from .._data.observations import Observations
from .._errors import InputError, NoSolutionError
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
    """Called with a state space and the errors' standard deviations; gives a value and a status.

    Each number of states takes seconds to compile. So if `sizes_vary`, as a reduction's do in its
    fall-backs, a space that no compiled program made is filtered in NumPy.
    """

    def __init__(
        self,
        rows: tuple[Row, ...],
        data: Observations,
        presample: int = 0,
        diffuse: bool = False,
        sizes_vary: bool = False,
    ) -> None:
        if presample and np.isnan(data.values[presample:]).all():
            raise InputError(
                f"likelihood.presample = {presample} leaves no data: the sample has "
                f"{len(data.values)} periods, and no value after those of the presample."
            )
        self.rows, self.data, self.diffuse, self._sizes_vary = rows, data, diffuse, sizes_vary
        self._blocks = kalman.in_blocks(data.values, data.sampling)._replace(
            presample=presample or None, diffuse=count_lags(rows) if diffuse else None
        )
        self.blocks = jax.device_put(self._blocks)

    def __call__(self, space: StateSpace, errors: ArrayLike) -> tuple[float, int]:
        if self._sizes_vary and isinstance(space.transition, np.ndarray):
            return self.in_numpy(space, errors)
        value, status = np.asarray(_log_density(self.rows, space, errors, self.blocks)).tolist()
        return value, int(status)

    @np.errstate(all="ignore")
    def in_numpy(self, space: StateSpace, errors: ArrayLike) -> tuple[float, Status]:
        """The same as a call, some times slower, and with nothing to compile."""
        try:
            observed = observed_space(on_host(space), self.rows)
            value, status = kalman.log_density(observed, np.asarray(errors), self._blocks)
        except np.linalg.LinAlgError:
            return -np.inf, Status.NONFINITE
        return float(value), Status(int(status))

    def traced(self, space: StateSpace, errors: Array) -> tuple[Array, Array]:
        """The same as a call, for use inside `jax.jit` and `jax.grad`."""
        space = jax.tree.map(jnp.asarray, space)
        return kalman.log_density(observed_space(space, self.rows), errors, self.blocks)

    @np.errstate(all="ignore")
    def causes(self, observed: StateSpace, errors: ArrayLike, paths: NDArray) -> kalman.Causes:
        """Of the data less each of some paths, [period, series, path]. y is the observables."""
        count, length, series = self._blocks.values.shape
        less = np.pad(paths, ((0, count * length - len(paths)), (0, 0), (0, 0)))
        less = less.reshape(count, length * series, -1)
        filtered = kalman.run_filter(observed, np.asarray(errors), self._blocks, less)
        if (status := Status(int(filtered.status))) != Status.OK:
            raise NoSolutionError(f"Nothing to smooth at these parameters: {status}.")
        found = kalman.expected_causes(filtered, self._blocks)
        return found._replace(innovations=found.innovations[: len(paths)])

    def smooth(self, space: StateSpace, errors: ArrayLike) -> Smoothed:
        observed = observed_space(space := on_host(space), self.rows)
        first, _, innovations = self.causes(
            observed, errors, np.zeros((*self.data.values.shape, 1))
        )
        own = first[: len(space.transition)]
        states, scalars = kalman.path(space, own, innovations)
        fitted = kalman.path(observed, first, innovations)[1] + np.asarray(observed.mean)[:, None]
        parts = innovations, own, states, scalars + np.asarray(space.mean)[:, None], fitted
        return Smoothed(*(part[..., 0] for part in parts))


@partial(Compiled, static=1, identity=self_contained)
def _log_density(
    rows: tuple[Row, ...], space: StateSpace, errors: Array, blocks: kalman.Blocks
) -> Array:
    """With its status, as one array: each that leaves a program has its cost."""
    return jnp.hstack(kalman.log_density(observed_space(space, rows), errors, blocks))
