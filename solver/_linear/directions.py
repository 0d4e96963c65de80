"""The few directions in which a group of functions matters."""

from collections.abc import Callable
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


class Fit(NamedTuple):
    """How well orthonormal directions Q hold the iterates of x -> L x from the seeds."""

    operator: Array  # Q' L Q
    seeds: Array  # Q' seeds
    leak: Array  # The Gram matrix of the part of L Q outside Q.
    missed: Array  # The squared norm of the part of the seeds outside Q.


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
    strides = [1] * 2 + [2**octave for octave in range(12) for _ in range(6)]
    return np.repeat(np.arange(len(strides)), strides)[:horizon]


def find_directions(
    operator: Callable[[Array], Array] | None, seeds: Array, budget: Budget, periods: Array | int
) -> tuple[Array, Array, Fit]:
    """The directions, the same weighted by importance, and their fit.

    `periods` cuts the horizon short without compiling again.
    """
    snapshots = seeds
    if operator is not None:
        start = _dominant(seeds, budget.seeds)[1] if budget.seeds < seeds.shape[1] else seeds
        slot = slots(budget.horizon)

        def advance(carry: tuple[Array, Array], index: Array) -> tuple[tuple[Array, Array], None]:
            current, kept = carry
            kept = jax.lax.dynamic_update_index_in_dim(kept, current, index, 0)
            return (operator(current), kept), None

        empty = jnp.zeros((slot[-1] + 1, *start.shape))
        (_, kept), _ = jax.lax.scan(advance, (start, empty), slot)
        counts = np.bincount(slot)
        weights = np.sqrt(counts) * (jnp.cumsum(counts) <= periods)
        snapshots = (kept * weights[:, None, None]).transpose(1, 0, 2).reshape(len(seeds), -1)
    Q, weighted = _dominant(snapshots, budget.size)
    image = jnp.zeros_like(Q) if operator is None else operator(Q)
    reduced, within = Q.T @ image, Q.T @ seeds
    outside = image - Q @ reduced
    return (
        Q,
        weighted,
        Fit(reduced, within, outside.T @ outside, jnp.sum((seeds - Q @ within) ** 2)),
    )


def fit_error(fit: Fit) -> Array:
    """The relative residual of the reduced iteration, summed over all periods.

    It grows if the directions are too few, the horizon too short, or the reduction unstable.
    """
    fit = jax.lax.stop_gradient(fit)
    gramian = stationary_covariance(fit.operator, fit.seeds)
    total = jnp.trace(gramian) + fit.missed
    return jnp.sqrt(jnp.abs(fit.missed + jnp.sum(fit.leak * gramian)) / (total + 1e-300))
