"""Many small systems side by side, one at each grid point."""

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
    """Inverses of [row, column, point]. Written out, it is many times faster than LAPACK's loop."""
    count = len(matrices)
    if count == 1:
        return 1 / matrices
    if count == 2:
        (a, b), (c, d) = matrices
        return jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)
    identity = jnp.broadcast_to(np.eye(count)[:, :, None], matrices.shape)
    largest = jax.lax.stop_gradient(jnp.abs(matrices).max(axis=1, keepdims=True))
    table, rows = jnp.concatenate([matrices, identity], axis=1) / largest, np.arange(count)

    def eliminate(table: Array, k: Array) -> tuple[Array, None]:
        """A step of Gauss and Jordan, with partial pivoting."""
        best = jnp.argmax(jnp.where((rows >= k)[:, None], jnp.abs(table[:, k]), -1.0), axis=0)
        chosen = (rows[:, None] == best)[:, None]
        pivot = jnp.where(chosen, table, 0.0).sum(axis=0)
        table, pivot = jnp.where(chosen, table[k], table), pivot / pivot[k]
        table = table - table[:, k][:, None] * pivot
        return jnp.where((rows == k)[:, None, None], pivot, table), None

    return jax.lax.scan(eliminate, table, rows)[0][:, count:]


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


def pointwise_root(
    function: Callable[[Array], Array], start: Array, tolerance: float, steps: int
) -> tuple[Array, Array]:
    """Damped Newton steps for [unknown, *points], each point on its own.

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
        gap, slope = jax.linearize(
            lambda x: function(x.reshape(start.shape)).reshape(x.shape), trial
        )
        columns = [slope(jnp.zeros_like(flat).at[index].set(1)) for index in range(count)]
        inverse = invert(jnp.stack(columns, axis=1))
        step = multiply(inverse, gap)
        # Deuflhard's natural test: the old Jacobian's correction must shrink.
        better = size(multiply(old.inverse, gap)) < old.error
        # At a kink no step may pass it. A short one is taken anyway, to see the other side.
        better |= (old.damping < 0.2) & (old.damping * old.error < SHORT)
        better &= jnp.isfinite(size(step))
        new = _Search(trial, inverse, step, size(step), jnp.ones_like(old.damping))
        kept = old._replace(damping=old.damping / 2.5)
        return _Search(*map(partial(jnp.where, better), new, kept)), tries + 1

    def unsettled(carry: tuple[_Search, int]) -> Array:
        return (jnp.max(carry[0].error) > tolerance) & (carry[1] < steps)

    points = jnp.ones(flat.shape[1])
    begin = _Search(flat, jnp.zeros((count, *flat.shape)), 0 * flat, jnp.inf * points, points)
    end = jax.lax.while_loop(unsettled, attempt, (begin, 0))[0]
    x = jnp.where(end.error <= tolerance, end.x - end.step, end.x)
    return x.reshape(start.shape), end.error.reshape(start.shape[1:])
