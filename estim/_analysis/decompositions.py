"""What each shock contributes to a history, and to a variance."""

from collections.abc import Mapping

import numpy as np

from solver import StateSpace
from solver._arrays import on_host
from solver._state_space import long_run, stationary_covariance

from .._types import Floats
from .smoother import deviations

#: Periods ahead. The last stands for the unconditional variance.
HORIZONS = (1, 2, 4, 8, 16, 40, np.inf)
OTHER_PARTS = ("initial state", "steady state")


def history(
    space: StateSpace, shocks: Mapping[str, slice], first: Floats, innovations: Floats
) -> Floats:
    """One path as [period, row, part]: a part for each shock, then `OTHER_PARTS`."""
    parts = np.zeros((*innovations.shape, len(shocks) + len(OTHER_PARTS)))
    for i, columns in enumerate(shocks.values()):
        parts[:, columns, i] = innovations[:, columns]
    starts = np.zeros((len(first), parts.shape[2]))
    starts[:, -2] = first
    result = deviations(space, starts, parts)
    result[..., -1] = space.mean
    return result


def variance_shares(space: StateSpace, shocks: Mapping[str, slice]) -> Floats:
    """Of the forecast errors, [horizon, row, shock]; NaN for a row that does not move.

    A row that is not stationary has no unconditional variance, and NaN at the last horizon.
    """
    T, R, Z, D, _ = space = on_host(space)
    trend, _, wanders = long_run(space)
    squares, state = [D**2], R
    for _ in range(int(HORIZONS[-2]) - 1):
        squares.append((Z @ state) ** 2)
        state = T @ state
    totals = np.cumsum(squares, axis=0)[np.array(HORIZONS[:-1], int) - 1]
    variances = np.zeros((len(HORIZONS), len(Z), len(shocks)))
    for i, columns in enumerate(shocks.values()):
        variances[:-1, :, i] = totals[..., columns].sum(axis=-1)
        tail = stationary_covariance(T - T @ trend, (state - trend @ state)[:, columns])
        variances[-1, :, i] = variances[-2, :, i] + np.maximum(np.sum(Z @ tail * Z, axis=1), 0)
    total = variances.sum(axis=-1, keepdims=True)
    # Rounding error has shares too. A row is judged by its own variance, then by the others'.
    moves = (total > 1e-20 * total[-1]) & (total[-1] > 1e-28 * total[-1].max(initial=0))
    moves[-1, wanders] = False
    return variances / np.where(moves, total, np.nan)
