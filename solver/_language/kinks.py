"""Kinks and thresholds, averaged over the cell they fall in.

Read at one point, a kink makes the derivative jump whenever it crosses that point, and a threshold
has none. So the gap g = left - right is taken to be even over a range r. Where |g| < r / 2,

    mean of min(left, right) = left - (g + r / 2)^2 / (2 r),    share with g > 0 = 1 / 2 + g / r.
"""

import jax.numpy as jnp
from jax import Array


def fischer_burmeister(a: Array, b: Array) -> Array:
    root = jnp.sqrt(a**2 + b**2 + 1e-200)
    # Equal to a + b - root, without losing a small term beside a large one.
    return jnp.where(a + b > 0, 2 * a * b / jnp.where(a + b > 0, a + b + root, 1), a + b - root)


def mean_minimum(left: Array, right: Array, r: Array) -> Array:
    g = left - right
    inside = jnp.abs(g) < r / 2
    excess = jnp.where(inside, g + r / 2, 0) ** 2 / (2 * jnp.where(inside, r, 1))
    # Written so that a NaN on either side comes out as a NaN.
    return jnp.where(inside, left - excess, jnp.where(g < 0, left, right + 0 * g))


def step(strictly: bool, g: Array, r: Array) -> Array:
    inside = jnp.abs(g) < r / 2
    sharp = (g > 0) if strictly else (g >= 0)
    return jnp.where(inside, 0.5 + g / jnp.where(inside, r, 1), sharp + 0 * g)


def mix(share: Array, if_true: Array, if_false: Array) -> Array:
    # The side not taken may be NaN.
    taken = share * jnp.where(share == 0, 0, if_true)
    return taken + (1 - share) * jnp.where(share == 1, 0, if_false)
