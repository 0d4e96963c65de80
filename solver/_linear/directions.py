"""The few directions in which a group of functions matters."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._state_space import stationary_covariance


class Budget(NamedTuple):
    """How many seeds are iterated, for how many periods, and how many directions are kept."""

    seeds: int
    horizon: int
    size: int


#: Enough for any model that reduction suits. Draws that the tuned size fails on get this too.
GENEROUS = Budget(seeds=16, horizon=1024, size=96)


class Directions(NamedTuple):
    """Orthonormal directions Q that hold the iterates of x -> L x from some seeds."""

    vectors: Array
    weighted: Array  # The same, each times its importance.
    operator: Array  # Q' L Q
    seeds: Array  # Q' seeds
    #: The relative residual of the reduced iteration, summed over all periods. It grows if the
    #: directions are too few, the horizon too short, or the reduction unstable.
    error: Array


def _dominant(matrix: Array, count: int) -> tuple[Array, Array]:
    """Leading left singular vectors, and the same times their singular values.

    Subspace iteration from a fixed start is smooth in the parameters, and far cheaper than an SVD.
    """
    count = min(count, *matrix.shape)
    random = np.random.default_rng(0)
    # Full rank keeps the derivative of the QR decomposition finite.
    floor = 1e-14 * random.normal(size=(len(matrix), count))
    start = jnp.linalg.qr(matrix @ random.normal(size=(matrix.shape[1], count)) + floor)[0]
    mixing = jnp.linalg.qr(matrix.T @ start + 1e-14 * np.eye(matrix.shape[1], count))[0]
    weighted = matrix @ mixing
    return jnp.linalg.qr(weighted + floor)[0], weighted


def slots(horizon: int) -> np.ndarray:
    """The snapshot that stands for each period. Later iterates change slowly, so share one."""
    strides = [1] * 8 + [2**octave for octave in range(7) for _ in range(8)]
    return np.repeat(np.arange(len(strides)), strides)[:horizon]


def find_directions(
    operator: Callable[[Array], Array] | None, seeds: Array, budget: Budget, periods: Array | int
) -> Directions:
    """`periods` cuts the horizon short without compiling again."""
    snapshots = seeds
    if operator is not None:
        start = _dominant(seeds, budget.seeds)[1] if budget.seeds < seeds.shape[1] else seeds
        slot = slots(budget.horizon)

        # For a gradient, taking each step again is faster than storing its intermediate values.
        @partial(jax.checkpoint, prevent_cse=False)
        def advance(carry: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], None]:
            current, kept = carry
            kept = jax.lax.dynamic_update_index_in_dim(kept, current, index, 0)
            return (operator(current), kept), None

        empty = jnp.zeros((slot[-1] + 1, *start.shape))
        (_, kept), _ = jax.lax.scan(advance, (start, empty), jnp.asarray(slot))
        counts = np.bincount(slot)
        weights = np.sqrt(counts) * (jnp.cumsum(counts) <= periods)
        snapshots = (kept * weights[:, None, None]).transpose(1, 0, 2).reshape(len(seeds), -1)
    Q, weighted = _dominant(snapshots, budget.size)
    image = jnp.zeros_like(Q) if operator is None else operator(Q)
    reduced, within = Q.T @ image, Q.T @ seeds
    error = _residual(
        *jax.lax.stop_gradient((reduced, within, image - Q @ reduced, seeds - Q @ within))
    )
    return Directions(Q, weighted, reduced, within, error)


def _residual(operator: Array, seeds: Array, leak: Array, missed: Array) -> Array:
    gramian = stationary_covariance(operator, seeds)
    squares = jnp.sum(missed**2) + jnp.sum((leak.T @ leak) * gramian)
    return jnp.sqrt(jnp.abs(squares) / (jnp.trace(gramian) + jnp.sum(missed**2) + 1e-300))
