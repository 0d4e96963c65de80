"""Many small systems g(x) = 0 side by side, one at each grid point.

    trial = x - damping J(x)^-1 g(x),     kept if |J(x)^-1 g(trial)| < |J(x)^-1 g(x)|,

which is the natural monotonicity test of Deuflhard (2004).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

#: A step counts as short below this share of the unknowns' size.
SHORT = 0.05


def invert(matrices: Array) -> Array:
    """Inverses of [row, column, point]."""
    return _oriented_inverse(matrices)[0]


def _oriented_inverse(matrices: Array) -> tuple[Array, Array]:
    """With the determinants' signs. Written out, it is many times faster than LAPACK's loop."""
    count = len(matrices)
    if count == 1:
        return 1 / matrices, jnp.sign(matrices[0, 0])
    if count == 2:
        (a, b), (c, d) = matrices
        return jnp.array([[d, -b], [-c, a]]) / (a * d - b * c), jnp.sign(a * d - b * c)
    identity = jnp.broadcast_to(np.eye(count)[:, :, None], matrices.shape)
    largest = jax.lax.stop_gradient(jnp.abs(matrices).max(axis=1, keepdims=True))
    table, rows = jnp.concatenate([matrices, identity], axis=1) / largest, np.arange(count)

    def eliminate(table: Array, k: Array) -> tuple[Array, Array]:
        """A step of Gauss and Jordan, with partial pivoting."""
        best = jnp.argmax(jnp.where((rows >= k)[:, None], jnp.abs(table[:, k]), -1.0), axis=0)
        chosen = (rows[:, None] == best)[:, None]
        pivot = jnp.where(chosen, table, 0.0).sum(axis=0)
        sign = jnp.sign(pivot[k]) * jnp.where(best == k, 1, -1)
        table, pivot = jnp.where(chosen, table[k], table), pivot / pivot[k]
        table = table - table[:, k][:, None] * pivot
        return jnp.where((rows == k)[:, None, None], pivot, table), sign

    table, signs = jax.lax.scan(eliminate, table, jnp.arange(count))
    return table[:, count:], signs.prod(axis=0)


def multiply(matrices: Array, vectors: Array) -> Array:
    """[row, column, point] times [column, point]."""
    terms = [matrices[:, index] * vector for index, vector in enumerate(vectors)]
    return sum(terms[1:], terms[0])


class _Search(NamedTuple):
    x: Array
    inverse: Array
    step: Array
    error: Array
    damping: Array
    stuck: Array  # Whether it has ever had to force a step.
    climbing: Array


def pointwise_root(
    g: Callable[[Array], Array], start: Array, tolerance: float, steps: int
) -> tuple[Array, Array]:
    """Damped Newton steps for [unknown, *points], each point on its own.

    Interpolation can fold a point's equations, which leaves a least residual that is no root.
    Beyond such a fold the determinant has the other sign, and the steps are reversed until it
    changes back (Branin 1972).

    Also returns each point's relative error, which is infinite where it found no footing.
    """
    count = len(start)
    flat = start.reshape(count, -1)
    units = jnp.abs(flat) + jnp.abs(flat).mean(axis=1, keepdims=True)
    units = jnp.where(units > 0, units, 1.0)

    def size(step: Array) -> Array:
        return jnp.max(jnp.abs(step) / units, axis=0)

    def attempt(carry: tuple[_Search, int]) -> tuple[_Search, int]:
        old, tries = carry
        trial = old.x - old.damping * old.step
        gap, slope = jax.linearize(lambda x: g(x.reshape(start.shape)).reshape(x.shape), trial)
        columns = [slope(jnp.zeros_like(flat).at[index].set(1)) for index in range(count)]
        inverse, sign = _oriented_inverse(jnp.stack(columns, axis=1))
        step = multiply(inverse, gap)
        error = size(step)
        # Deuflhard's natural test: the old Jacobian's correction must shrink.
        shrinks = size(multiply(old.inverse, gap)) < old.error
        # At a kink no step may pass it. A short one is taken anyway, to see the other side.
        forced = ~shrinks & (old.damping < 0.2) & (old.damping * old.error < SHORT)
        better, stuck = (shrinks | forced | old.climbing) & jnp.isfinite(error), old.stuck | forced
        climbing = stuck & (sign * jnp.nansum(sign) < 0) & (error > tolerance)
        damping = jnp.where(climbing, -jnp.minimum(2, SHORT / error), 1.0)
        new = _Search(trial, inverse, step, error, damping, stuck, climbing)
        kept = old._replace(damping=old.damping / 2.5)
        return jax.tree.map(partial(jnp.where, better), new, kept), tries + 1

    def unsettled(carry: tuple[_Search, int]) -> Array:
        return (jnp.max(carry[0].error) > tolerance) & (carry[1] < steps)

    points = jnp.ones(flat.shape[1])
    nothing, no = jnp.zeros((count, *flat.shape)), points < 0
    begin = _Search(flat, nothing, 0 * flat, jnp.inf * points, points, no, no)
    end = jax.lax.while_loop(unsettled, attempt, (begin, 0))[0]
    x = jnp.where(end.error <= tolerance, end.x - end.step, end.x)
    return x.reshape(start.shape), end.error.reshape(start.shape[1:])
