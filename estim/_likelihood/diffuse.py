"""Trends whose starting levels are unknown: y = X d + u, with a flat prior on d (de Jong 1991).

A flat prior has no scale, so the likelihood is open to a factor, which may depend on the parameters
if the states' coordinates do. Here d is measured by the data: its entries are the trend's parts of
the first observations that reveal it. Up to 2 pi, the likelihood is then conditional on those.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from solver import StateSpace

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
    T, R, Z, D, _ = space
    states, cells = len(T), seen.size

    def step(moved: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        return T @ moved, (Z @ moved, jnp.max(jnp.abs(moved) * own[:, None]))

    own = jnp.arange(states) < states - lags  # The solver gives these like sizes.
    X, growth = jax.lax.scan(step, trend, length=len(seen))[1]
    X = jnp.where(seen[..., None], X, 0).reshape(cells, states)
    pushes = jnp.linalg.norm(R * own[:, None])
    sizes = jnp.linalg.norm(Z * own, axis=1)
    sizes += jnp.linalg.norm(D, axis=1) / jnp.where(pushes > 0, pushes, jnp.inf)
    floor = _ROUNDING * (growth[:, None] * sizes).ravel()

    directions, revealed_by = _first_independent(*jax.lax.stop_gradient((X, floor)))
    first = X.at[revealed_by].get(mode="fill", fill_value=0)
    square = first @ directions + jnp.diag(revealed_by == cells)
    return Levels(jnp.linalg.solve(square.T, (trend @ directions).T).T, revealed_by)


def _first_independent(X: Array, floor: Array) -> tuple[Array, Array]:
    """By Gram-Schmidt: what is new in each row that adds to those above it, and its number."""
    cells, states = X.shape

    def new(rest: Array) -> Array:
        return jnp.linalg.norm(rest, axis=1) > floor

    def take(carry: tuple) -> tuple:
        rest, directions, rows, count = carry
        row = jnp.argmax(new(rest))
        unit = rest[row] / jnp.linalg.norm(rest[row])
        rest -= jnp.outer(rest @ unit, unit)
        return rest, directions.at[:, count].set(unit), rows.at[count].set(row), count + 1

    start = X, jnp.zeros((states, states)), jnp.full(states, cells), 0
    return jax.lax.while_loop(lambda c: new(c[0]).any() & (c[3] < states), take, start)[1:3]


def integrated(surprises: Array, used: Array) -> tuple[Array, Array]:
    """Minus the log of the integral of exp(-|w + W d|^2 / 2) over d, but for 2 pi; and the best d.

    `surprises` is (w, W), whitened by the filter. Entries of d that are not `used` stay at zero.
    """
    w, W = surprises[:, 0], jnp.where(used, surprises[:, 1:], 0)
    root = jnp.linalg.cholesky(W.T @ W + jnp.diag(~used))
    best = -jax.scipy.linalg.cho_solve((root, True), W.T @ w)
    # The residual itself, since a difference of two sums of squares is lost if levels are large.
    return jnp.sum((w + W @ best) ** 2) / 2 + jnp.sum(jnp.log(jnp.diag(root))), best
