"""From the process of a model's scalars to the process of what is observed."""

from typing import NamedTuple

import numpy as np
from jax import Array

from solver import StateSpace
from solver._arrays import namespace, on_host
from solver._state_space import long_run

from .._settings.observable import Observable


class Row(NamedTuple):
    """An observable as `level` times a scalar's steady state, plus `weights` on its deviations.

    The weights run from this period backwards. `relative` divides by the steady state.
    """

    scalar: int
    weights: tuple[float, ...]
    level: float
    relative: bool


def row_of(observable: Observable, scalar: int, span: int) -> Row:
    """`span` is the number of model periods under each value."""
    relative = observable.measure in ("log_deviation", "growth")
    if observable.aggregation == "last":
        weights = [1.0]
    elif observable.aggregation == "sum" and not relative:
        weights = [1.0] * span
    else:  # To first order, the log of a sum moves by the mean of the log deviations.
        weights = [1 / span] * span
    level = sum(weights) if observable.measure == "level" else 0.0
    if observable.measure in ("growth", "change"):
        weights = weights + [0.0] * (span - len(weights)) + [-weight for weight in weights]
    return Row(scalar, tuple(weights), level, relative)


def has_log(space: StateSpace, scalars: np.ndarray | int) -> Array:
    """Whether the steady state is positive by more than rounding error."""
    moves = abs(space.direct[scalars]).max(axis=-1, initial=0.0)
    return space.mean[scalars] > 1e-9 * moves


def count_lags(rows: tuple[Row, ...]) -> int:
    """The states that `observed_space` adds."""
    return sum(len(row.weights) - 1 for row in rows)


def observed_space(space: StateSpace, rows: tuple[Row, ...]) -> StateSpace:
    """The same process with the observables as y. The lags that they need follow the state."""
    xp, scalars = namespace(space), np.array([row.scalar for row in rows])
    relative = np.array([row.relative for row in rows])
    steady = space.mean[scalars]
    scale = xp.where(relative, xp.where(has_log(space, scalars), steady, np.nan), 1.0)[:, None]
    loading, direct = space.loading[scalars] / scale, space.direct[scalars] / scale

    count = count_lags(rows)
    feed, shift = np.zeros((count, len(rows))), np.zeros((count, count))
    past, start = np.zeros((len(rows), count)), 0
    for i, row in enumerate(rows):
        if lags := len(row.weights) - 1:
            own = slice(start, start + lags)
            feed[start, i], shift[own, own], past[i, own] = 1, np.eye(lags, k=-1), row.weights[1:]
            start += lags
    now = np.array([row.weights[0] for row in rows])[:, None]
    padding = np.zeros((len(space.transition), count))
    return StateSpace(
        xp.vstack([xp.hstack([space.transition, padding]), xp.hstack([feed @ loading, shift])]),
        xp.vstack([space.impact, feed @ direct]),
        xp.hstack([now * loading, past]),
        now * direct,
        np.array([row.level for row in rows]) * steady,
    )


def wandering(rows: tuple[Row, ...], space: StateSpace) -> np.ndarray:
    """Which observables are not stationary."""
    observed = observed_space(on_host(space), rows)
    if not np.isfinite(observed.transition).all():
        return np.zeros(len(rows), bool)
    return long_run(observed).wanders
