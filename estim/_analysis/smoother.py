"""Histories of the innovations that agree with the data, continued into the future.

A path given the data is a path drawn without them, plus the expected causes of its gap to the
data (Durbin and Koopman 2002). Dates before and after the sample are simply gaps. The drawn path's
trend starts at the steady state; under a diffuse start, its level is one of the causes.
"""

from typing import NamedTuple

import numpy as np

from solver import StateSpace
from solver._arrays import on_host
from solver._state_space import backwards, long_run, slowest_decay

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
    T, R, Z, D, mean = map(np.asarray, observed_space(on_host(space), rows))
    loading = np.pad(np.asarray(space.loading), ((0, 0), (0, len(T) - len(space.transition))))
    parts = np.vstack([Z, loading]), np.vstack([D, space.direct]), np.hstack([mean, space.mean])
    return StateSpace(T, R, *parts)  # type: ignore[arg-type]


def deviations(space: StateSpace, first: Floats, innovations: Floats) -> Floats:
    """y less its mean, [period, row, path], after the state `first`."""
    return kalman.path(space, first, innovations)[1]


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

    earliest, earlier = _root(covariance) @ noise(len(T)), noise(before, R.shape[1])
    first = _after(T, earliest, R @ earlier)
    first = first - trend @ first
    innovations = noise(periods + after, R.shape[1])
    drawn = deviations(observed, first, innovations[:periods])
    drawn += errors[:, None] * noise(periods, series)
    if data.sampling is not None:
        drawn += _root(data.sampling) @ noise(periods, series)

    moved, pull, caused = likelihood.causes(observed, errors, drawn)
    innovations[:periods] += caused
    first += moved
    pulls, level = _fading(T.T, pull - trend.T @ pull, before + 1), trend @ first
    earlier += R.T @ pulls[:before][::-1]
    if trend.any():
        back = np.asarray(backwards(joint.transition, trend))
        level = _after(back, level, -back @ R @ earlier[::-1])
    return Paths(first, innovations, earlier, earliest + covariance @ pulls[-1] + level)


def _after(law: Floats, start: Floats, pushes: Floats) -> Floats:
    """The end of x <- law x + push. A run-up is long, so periods are joined in pairs."""
    terms = np.concatenate([start[None], pushes])
    while len(terms) > 1:
        terms = np.pad(terms, ((len(terms) % 2, 0), (0, 0), (0, 0)))
        terms, law = law @ terms[::2] + terms[1::2], law @ law
    return terms[0]


def _fading(law: Floats, start: Floats, periods: int) -> Floats:
    """The path of x <- law x, by doubling."""
    path = start[None]
    while len(path) < periods:
        path, law = np.concatenate([path, law @ path[: periods - len(path)]]), law @ law
    return path


def _root(covariance: Floats) -> Floats:
    """The symmetric root, which does not depend on the signs of eigenvectors."""
    roots, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(roots, 0))[..., None, :] @ vectors.mT
