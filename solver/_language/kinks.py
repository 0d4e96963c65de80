"""Kinks and thresholds, averaged over the cell they fall in.

Read at a single point, a kink makes the derivative jump whenever it crosses that point, and a
threshold has no derivative at all. Within a cell the gap between the two sides is taken as linear.
"""

from functools import partial, reduce

import jax.numpy as jnp
from jax import Array

from .expression import Expression, Pointwise, Value, as_expression
from .nodes import CellRange


def minimum(first: Value, *others: Value) -> Expression:
    """The least of the arguments at each point, its kink averaged over the cell."""
    return reduce(_minimum, others, as_expression(first))


def maximum(first: Value, *others: Value) -> Expression:
    """The greatest of the arguments at each point, its kink averaged over the cell."""
    return -minimum(-first, *(-other for other in others))


def exceeds(left: Value, right: Value, strictly: bool) -> Expression:
    """The share of each cell in which left > right: 0 or 1 except at the threshold."""
    gap = as_expression(left) - right
    return Pointwise(partial(_step, strictly), gap, CellRange(gap))


def where(condition: Value, if_true: Value, if_false: Value) -> Expression:
    """Choose by a comparison, as in where(cash > 1, a, b); mixed in the threshold's cell."""
    return Pointwise(_mix, condition, if_true, if_false)


def complementarity(first: Value, second: Value) -> Expression:
    """Zero exactly where both are at least zero and one of them is zero."""
    first, second = as_expression(first), as_expression(second)
    if first.axes or second.axes:  # On a grid, the kink has to be averaged over its cell.
        return minimum(first, second)
    return Pointwise(_fischer_burmeister, first, second)


def is_kink(node: Expression) -> bool:
    """Whether the node marks a place where an equation is not smooth."""
    return isinstance(node, CellRange) or getattr(node, "function", None) is _fischer_burmeister


def _fischer_burmeister(a: Array, b: Array) -> Array:
    root = jnp.sqrt(a**2 + b**2 + 1e-200)
    # Equal to a + b - root, without losing a small term beside a large one.
    return jnp.where(a + b > 0, 2 * a * b / jnp.where(a + b > 0, a + b + root, 1), a + b - root)


def _minimum(left: Expression, right: Value) -> Expression:
    return Pointwise(_mean_minimum, left, right, CellRange(left - right))


def _mean_minimum(left: Array, right: Array, spread: Array) -> Array:
    gap = left - right
    inside = jnp.abs(gap) < spread / 2
    excess = jnp.where(inside, gap + spread / 2, 0) ** 2 / (2 * jnp.where(inside, spread, 1))
    # Written so that a NaN on either side comes out as a NaN.
    return jnp.where(inside, left - excess, jnp.where(gap < 0, left, right + 0 * gap))


def _step(strictly: bool, gap: Array, spread: Array) -> Array:
    inside = jnp.abs(gap) < spread / 2
    sharp = (gap > 0) if strictly else (gap >= 0)
    return jnp.where(inside, 0.5 + gap / jnp.where(inside, spread, 1), sharp + 0 * gap)


def _mix(share: Array, if_true: Array, if_false: Array) -> Array:
    # The side not taken may be NaN.
    taken = share * jnp.where(share == 0, 0, if_true)
    return taken + (1 - share) * jnp.where(share == 1, 0, if_false)
