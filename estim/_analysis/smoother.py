"""Histories of the innovations that agree with the data, continued into the future.

A path given the data is a path drawn without them, plus the expected causes of its gap to the
data (Durbin and Koopman 2002). Dates before and after the sample are simply gaps. The drawn path's
trend starts at the steady state; under a diffuse start, its level is one of the causes.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from solver import StateSpace, Status
from solver._arrays import on_host
from solver._compile import Compiled, self_contained
from solver._state_space import backwards, long_run, slowest_decay

from .._errors import NoSolutionError
from .._likelihood import kalman
from .._likelihood.exact import ExactLikelihood
from .._likelihood.measurement import Row, observed_space
from .._types import Floats

#: Random paths for each draw of the parameters.
RANDOM_PATHS = 10
#: Periods before the sample from which functions are built up. Each length is compiled.
RUN_UPS = (256, 1024, 4096)
FORGOTTEN = 1e-5


class Paths(NamedTuple):
    """Paths are the last axis: the expected one, then random ones.

    `first` is the state before the sample. `innovations` are [period, column, path] from the
    sample's start; `earlier` are those before it, which lead from the state `earliest` to `first`.
    """

    first: Floats
    innovations: Floats
    earlier: Floats
    earliest: Floats


def joint_space(space: StateSpace, rows: tuple[Row, ...]) -> StateSpace:
    """The process, in NumPy, whose y is the observables and then the model's scalars."""
    if not rows:
        return on_host(space)
    T, R, Z, D, mean = map(np.asarray, _observed(rows, space))
    loading = np.pad(np.asarray(space.loading), ((0, 0), (0, len(T) - len(space.transition))))
    parts = np.vstack([Z, loading]), np.vstack([D, space.direct]), np.hstack([mean, space.mean])
    return StateSpace(T, R, *parts)  # type: ignore[arg-type]


def deviations(space: StateSpace, first: Floats, innovations: Floats) -> Floats:
    """y less its mean, [period, row, path], after the state `first`."""
    T, R, Z, D, _ = map(np.asarray, space)
    pushes, states = R @ innovations, np.empty((len(innovations), *first.shape))
    for t, push in enumerate(pushes):
        states[t], first = first, T @ first + push
    return Z @ states + D @ innovations


def run_up(space: StateSpace) -> tuple[int, bool]:
    """The periods to build functions up over, and whether even the most are too few.

    What came before is lost twice over: in how much is known of it, and in its effect. A trend's
    level may be known well, so it is lost only once.
    """
    (T, _, Z, D, _), (trend, state, _) = map(np.asarray, space), long_run(space)
    radius, times = slowest_decay(T), 1 if trend.any() else 2
    if enough := [periods for periods in RUN_UPS if radius ** (times * periods) < FORGOTTEN]:
        return enough[0], False
    # A reduced model can have slow roots that move nothing, so judge by what is left in variances.
    late = Z @ np.linalg.matrix_power(T - T @ trend, RUN_UPS[-1])
    left, whole = np.sum(late @ state * late, 1), np.sum(Z @ state * Z, 1) + np.sum(D**2, 1)
    return RUN_UPS[-1], bool((left > FORGOTTEN ** (2 / times) * whole).any())


def given_data(
    joint: StateSpace,
    likelihood: ExactLikelihood,
    errors: Floats,
    before: int,
    after: int,
    random: np.random.Generator,
) -> Paths:
    """Paths from `before` periods ahead of the sample until `after` periods past it."""
    data, (periods, series) = likelihood.data, likelihood.data.values.shape
    T, R, Z, D, mean = map(np.asarray, joint)
    observed = StateSpace(T, R, Z[:series], D[:series], mean[:series])  # type: ignore[arg-type]
    trend, covariance, _ = long_run(observed)

    def noise(*shape: int) -> Floats:
        return random.standard_normal((*shape, 1 + RANDOM_PATHS)) * (
            np.arange(1 + RANDOM_PATHS) > 0
        )

    first = earliest = _root(covariance) @ noise(len(T))
    for push in R @ (earlier := noise(before, R.shape[1])):
        first = T @ first + push
    first = first - trend @ first
    innovations = noise(periods + after, R.shape[1])
    drawn = deviations(observed, first, innovations[:periods])
    drawn += errors[:, None] * noise(periods, series)
    if data.sampling is not None:
        drawn += _root(data.sampling) @ noise(periods, series)

    weights, levels = _weights(observed, errors, likelihood.blocks, drawn)
    on_state, pull = Z[:series].T @ weights, np.zeros(first.shape)
    innovations[:periods] += D[:series].T @ weights
    for t in reversed(range(periods)):
        innovations[t] += R.T @ pull
        pull = T.T @ pull + on_state[t]
    first += covariance @ pull + levels
    pull, level, back = pull - trend.T @ pull, trend @ first, backwards(joint.transition, trend)
    for t in reversed(range(before)):
        earlier[t] += R.T @ pull
        pull, level = T.T @ pull, back @ (level - R @ earlier[t])
    return Paths(first, innovations, earlier, earliest + covariance @ pull + level)


def _root(covariance: Floats) -> Floats:
    """The symmetric root, which does not depend on the signs of eigenvectors."""
    roots, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(roots, 0))[..., None, :] @ vectors.mT


def _weights(
    observed: StateSpace, errors: Floats, blocks: kalman.Blocks, drawn: Floats
) -> tuple[Floats, Floats]:
    """The data's gap to each drawn path, times their inverse covariance; and the gap's trend."""
    count, length, series = blocks.values.shape
    padded = np.pad(drawn, ((0, count * length - len(drawn)), (0, 0), (0, 0)))
    slopes, (status, levels) = _slopes(
        observed, errors, blocks, padded.reshape(count, length, series, -1)
    )
    if (code := int(np.max(status))) != Status.OK:
        raise NoSolutionError(f"Nothing to smooth at these parameters: {Status(code)}.")
    return np.asarray(slopes).reshape(padded.shape)[: len(drawn)], np.asarray(levels).T


@partial(Compiled, static=1, identity=self_contained)
def _observed(rows: tuple[Row, ...], space: StateSpace) -> StateSpace:
    return observed_space(space, rows)


@partial(Compiled, identity=self_contained)
def _slopes(
    space: StateSpace, errors: Array, blocks: kalman.Blocks, drawn: Array
) -> tuple[Array, kalman.Filtered]:
    def density(path: Array) -> tuple[Array, kalman.Filtered]:
        values = jnp.where(blocks.seen, blocks.values - path, 0)
        return kalman.run_filter(space, errors, blocks._replace(values=values, presample=None))

    return jax.vmap(jax.grad(density, has_aux=True), -1, (-1, 0))(drawn)
