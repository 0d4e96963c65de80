"""What every basis provides, for a function f with `values` at its `points`.

f(x) = reader(x) values,   integral of f = weights' values,   coefficients = transform values.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial.legendre import leggauss

from .._compile import Compiled


def terms(parts: list[Array]) -> Array:
    """Stacked along a last dimension, by a transposition that cancels against the engine's."""
    return jnp.moveaxis(jnp.stack(parts), 0, -1)


@dataclass(frozen=True)
class Basis(ABC):
    """A space of functions on an interval, each held as its values at `points`."""

    size: int
    bounds: tuple[float, float]
    periodic: bool = False
    crowding: float = 1.0

    can_crowd: ClassVar[bool] = False
    can_wrap: ClassVar[bool] = False
    must_wrap: ClassVar[bool] = False

    @cached_property
    @abstractmethod
    def points(self) -> np.ndarray:
        """The grid, increasing."""

    @cached_property
    @abstractmethod
    def weights(self) -> np.ndarray:
        """Quadrature weights: the integral of a function is `weights @ values`."""

    @cached_property
    def transform(self) -> np.ndarray:
        """The matrix that takes values to coefficients in an orthonormal basis."""
        return np.diag(np.sqrt(self.weights))

    @property
    def length(self) -> float:
        return self.bounds[1] - self.bounds[0]

    @cached_property
    def edges(self) -> np.ndarray:
        """The points and the bounds: a function of the basis is smooth between these."""
        return np.union1d(self.points, self.bounds)

    @property
    def coordinates(self) -> np.ndarray:
        """The grid, as `evaluate` takes it."""
        return self.points

    def gauss_rule(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Points and weights for integrals finer than the grid's: `order` between two edges."""
        nodes, weights = leggauss(order)
        half = np.diff(self.edges)[:, None] / 2
        return (self.edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()

    def over_all_points(self, weights: Array) -> tuple[Array, Array]:
        """The stencil in which every point has a weight."""
        return jnp.broadcast_to(np.arange(self.size), weights.shape), weights

    def reader(self, x: ArrayLike) -> np.ndarray:
        """The matrix that takes values on the grid to values at `x`."""
        indices, weights = map(np.asarray, Compiled(self.stencil)(np.asarray(x, dtype=float)))
        matrix = np.zeros((len(indices), self.size))
        np.add.at(matrix, (np.arange(len(indices))[:, None], indices), weights)
        return matrix

    def stencil(self, x: Array) -> tuple[Array, Array]:
        """Indices and weights, along a new last dimension, that evaluate a function at `x`."""
        return self.lottery(x)

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The stencil of a function's derivative, where each `x` is one of the points."""
        _, weights, indices = jax.jvp(
            lambda x: self.stencil(x)[::-1], (x,), (jnp.ones_like(x),), has_aux=True
        )
        return indices, weights

    def evaluate(self, values: ArrayLike, x: ArrayLike) -> Array:
        """The function with these values, at any `x`."""
        indices, weights = self.stencil(jnp.asarray(x, dtype=float))
        return jnp.sum(jnp.asarray(values)[indices] * weights, axis=-1)

    def lottery(self, x: Array) -> tuple[Array, Array]:
        """The stencil of linear interpolation; beyond the grid, its nearest point."""
        knots = self.points
        if self.periodic:
            x = knots[0] + (x - knots[0]) % self.length
            knots = np.append(knots, knots[0] + self.length)
        # The slack keeps the derivative of a point that rounding put just outside.
        slack = 1e-13 * self.length
        x = jnp.where(x < knots[0] - slack, knots[0], x)
        x = jnp.where(x > knots[-1] + slack, knots[-1], x)
        left = jnp.clip(self._knot_below(x), 0, len(knots) - 2)
        share = (x - jnp.asarray(knots)[left]) * jnp.asarray(1 / np.diff(knots))[left]
        right = (left + 1) % self.size if self.periodic else left + 1
        return terms([left, right]), terms([1 - share, share])

    def _knot_below(self, x: Array) -> Array:
        return jnp.searchsorted(self.points, x, side="right") - 1


class Discrete(Basis):
    """The states 0, 1, ... of a discrete axis: integrals are sums."""

    @cached_property
    def points(self) -> np.ndarray:
        return np.arange(self.size, dtype=float)

    @cached_property
    def weights(self) -> np.ndarray:
        return np.ones(self.size)

    def stencil(self, x: Array) -> tuple[Array, Array]:
        """Between two states, a function is read linearly."""
        neighbours, shares = super().lottery(x)
        return self.lottery(neighbours)[0][..., 0], shares

    def lottery(self, x: Array) -> tuple[Array, Array]:
        """A move ends in one state. Past the last there is none, and its weight is zero."""
        state = jnp.round(jnp.asarray(x))[..., None]
        index = jnp.clip(state, 0, self.size - 1)
        return index.astype(jnp.int32), (index == state).astype(float)
