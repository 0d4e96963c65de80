"""Trends whose starting levels are unknown: y = X d + u, with a flat prior on d (de Jong 1991).

A flat prior has no scale, so the likelihood is open to a factor, which may depend on the parameters
if the states' coordinates do. Here d is measured by the data: its entries are the trend's parts of
the first observations that reveal it. Up to 2 pi, the likelihood is then conditional on those.
"""

from typing import NamedTuple

import numpy as np
from jax import Array

from solver import StateSpace
from solver._arrays import cholesky, constant, loop, namespace, scan, solve_lower

#: A loading on the trend below this share of the observation's other loadings is rounding error.
_ROUNDING = 1e-7


class Levels(NamedTuple):
    """The first state holds `basis` d. There is an entry of d for each state, but few are used.

    `revealed_by` counts cells of the data, row by row; it is past the last for an unused entry.
    """

    basis: Array
    revealed_by: Array


def unknown_levels(space: StateSpace, trend: Array, seen: Array, lags: Array) -> Levels:
    """`space` steps by blocks, as `seen` does. Its last `lags` states are past observables."""
    xp, (T, R, Z, D, _) = namespace(space), space
    states, cells = len(T), seen.size

    def step(moved: Array, block: tuple) -> tuple[Array, tuple[Array, Array]]:
        loadings = xp.where(block[0][:, None], Z @ moved, 0)
        return T @ moved, (loadings, xp.max(xp.abs(moved) * own[:, None]))

    own = xp.arange(states) < states - lags  # The solver gives these like sizes.
    X, growth = scan(xp, step, trend, (seen,))
    X = X.reshape(cells, states)
    pushes = xp.linalg.norm(R * own[:, None])
    sizes = xp.linalg.norm(Z * own, axis=1)
    sizes += xp.linalg.norm(D, axis=1) / xp.where(pushes > 0, pushes, np.inf)
    floor = _ROUNDING * (growth[:, None] * sizes).ravel()

    directions, revealed_by = _first_independent(*constant((X, floor)))
    first = xp.pad(X, ((0, 1), (0, 0)))[revealed_by]
    square = first @ directions + xp.diag(revealed_by == cells)
    return Levels(xp.linalg.solve(square.T, (trend @ directions).T).T, revealed_by)


def _first_independent(X: Array, floor: Array) -> tuple[Array, Array]:
    """By Gram-Schmidt: what is new in each row that adds to those above it, and its number."""
    xp, (cells, states) = namespace(X), X.shape

    def new(rest: Array) -> Array:
        return xp.linalg.norm(rest, axis=1) > floor

    def take(carry: tuple) -> tuple:
        rest, directions, rows, count = carry
        row, here = xp.argmax(new(rest)), xp.arange(states) == count
        unit = rest[row] / xp.linalg.norm(rest[row])
        directions, rows = xp.where(here, unit[:, None], directions), xp.where(here, row, rows)
        return rest - xp.outer(rest @ unit, unit), directions, rows, count + 1

    start = X, xp.zeros((states, states)), xp.full(states, cells), 0
    return loop(xp, lambda c: new(c[0]).any() & (c[3] < states), take, start)[1:3]


def integrated(surprises: Array, used: Array) -> tuple[Array, Array]:
    """Minus the log of the integral of exp(-|w + W d|^2 / 2) over d, but for 2 pi; and the best d.

    `surprises` is (w, W), whitened by the filter, and w has a column for each set of data. Entries
    of d that are not `used` stay at zero.
    """
    xp = namespace(surprises)
    w, W = surprises[:, : -len(used)], xp.where(used, surprises[:, -len(used) :], 0)
    root = cholesky(W.T @ W + xp.diag(~used))
    best = -solve_lower(root, solve_lower(root, W.T @ w), True)
    # The residual itself, since a difference of two sums of squares is lost if levels are large.
    return xp.sum((w + W @ best) ** 2, axis=0) / 2 + xp.sum(xp.log(xp.diag(root))), best
