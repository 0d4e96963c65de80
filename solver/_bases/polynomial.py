"""Polynomials: in one coordinate at Chebyshev's points, and in several on Smolyak's sparse grid.

On [-1, 1], f = sum of c[k] T[k], where c[k] = 2/n sum of values[i] T[k](t[i]) and c[0] is halved,
at the n roots t of T[n]. The sparse grid joins the tensor grids of Chebyshev extrema whose levels
add up to at most `level` (Smolyak 1963; Judd, Maliar, Maliar and Valero 2014).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial import legendre

from .._errors import ModelError
from .basis import Basis, Discrete

Box = tuple[tuple[float, float], ...]


class Chebyshev(Basis):
    """The interpolant at the roots of a Chebyshev polynomial, integrated exactly (Fejer)."""

    @cached_property
    def _roots(self) -> np.ndarray:
        return -np.cos(np.pi * (np.arange(self.size) + 0.5) / self.size)

    @cached_property
    def _to_legendre(self) -> np.ndarray:
        return np.linalg.inv(legendre.legvander(self._roots, self.size - 1))

    @cached_property
    def points(self) -> np.ndarray:
        return self.bounds[0] + self.length * (self._roots + 1) / 2

    @cached_property
    def weights(self) -> np.ndarray:
        return self.length * self._to_legendre[0]

    @cached_property
    def transform(self) -> np.ndarray:
        # Orthonormalising polynomials on an interval gives Legendre's.
        norms = np.sqrt(self.length / (2 * np.arange(self.size) + 1))
        return norms[:, None] * self._to_legendre

    def stencil(self, x: Array) -> tuple[Array, Array]:
        # Polynomials explode outside their interval, and arccos has no derivative at its ends.
        t = jnp.clip(2 * (x - self.bounds[0]) / self.length - 1, -1 + 1e-14, 1 - 1e-14)
        degrees = np.arange(self.size)
        to_chebyshev = 2 / self.size * np.cos(degrees[:, None] * np.arccos(self._roots))
        to_chebyshev[0] /= 2
        return self.over_all_points(jnp.cos(degrees * jnp.arccos(t)[..., None]) @ to_chebyshev)


@dataclass(frozen=True)
class Smolyak(Discrete):
    """`points` numbers the nodes, and `nodes` has their coordinates. Weights can be negative."""

    box: Box = ()
    level: int = 0

    @staticmethod
    def with_at_least(size: int, box: Box) -> "Smolyak":
        """The first level with this many nodes."""
        level = next(level for level in count() if len(_degrees(len(box), level)) >= size)
        size = len(_degrees(len(box), level))
        return Smolyak(size, (0, size - 1), box=box, level=level)

    @cached_property
    def degrees(self) -> np.ndarray:
        """Each basis polynomial's degree in each coordinate."""
        return np.array(_degrees(len(self.box), self.level))

    @cached_property
    def nodes(self) -> np.ndarray:
        """Chebyshev extrema, a row for each node."""
        # In the order that the levels add them, so that a degree also numbers a point.
        turns = [0.5, 0.0, 1.0]
        for level in range(2, self.level + 1):
            turns += list(np.arange(1, 2**level, 2) / 2**level)
        low, high = np.array(self.box).T
        return low + (high - low) * np.sin(np.pi / 2 * np.array(turns)[self.degrees]) ** 2

    @cached_property
    def transform(self) -> np.ndarray:
        return np.linalg.inv(self._polynomials(self.nodes, np))

    @cached_property
    def weights(self) -> np.ndarray:
        return np.sqrt(np.prod(np.diff(self.box))) * self.transform[0]

    def _polynomials(self, x: Any, xp: Any = jnp) -> Any:
        """Orthonormal products of Legendre polynomials; beyond the box, at its nearest point."""
        low, high = np.array(self.box).T
        t = xp.clip(2 * (x - low) / (high - low) - 1, -1 - 1e-13, 1 + 1e-13)
        terms = [xp.ones_like(t), t]
        for n in range(1, self.degrees.max()):
            terms.append(((2 * n + 1) * t * terms[-1] - n * terms[-2]) / (n + 1))
        factors = xp.stack(terms, axis=-1)[..., np.arange(len(low)), self.degrees]
        return xp.prod(factors * np.sqrt((2 * self.degrees + 1) / (high - low)), axis=-1)

    def cardinal(self, x: Array) -> Array:
        """Each node's weight in the value at `x`, whose last dimension has the coordinates."""
        return self._polynomials(x) @ self.transform

    def partials(self, x: Array, coordinate: int) -> tuple[Array, Array]:
        """The stencil of the derivative in one coordinate, at the nodes numbered `x`."""
        nodes = jnp.asarray(self.nodes)[x.astype(jnp.int32)]
        direction = jnp.zeros_like(nodes).at[..., coordinate].set(1)
        return self.over_all_points(jax.jvp(self.cardinal, (nodes,), (direction,))[1])

    def evaluate(self, values: ArrayLike, x: ArrayLike) -> Array:
        return self.cardinal(jnp.asarray(x, dtype=float)) @ jnp.asarray(values)

    @property
    def coordinates(self) -> np.ndarray:
        return self.nodes

    def reader(self, x: ArrayLike) -> np.ndarray:
        return self._polynomials(np.asarray(x), np) @ self.transform

    def lottery(self, x: Array) -> tuple[Array, Array]:
        raise ModelError("Read a function on a sparse grid with grid.read(f, name=x, ...).")


def _degrees(dimensions: int, level: int) -> list[tuple[int, ...]]:
    def added(level: int) -> range:
        return range(_points(level - 1), _points(level))

    return [d for levels in bounded_sums(dimensions, level) for d in product(*map(added, levels))]


def _points(level: int) -> int:
    """The points on one coordinate: 1, 3, 5, 9, 17, ..."""
    return 2**level + 1 if level > 0 else level + 1


def bounded_sums(dimensions: int, budget: int) -> Iterator[tuple[int, ...]]:
    if not dimensions:
        yield ()
        return
    for first in range(budget + 1):
        for rest in bounded_sums(dimensions - 1, budget - first):
            yield (first, *rest)
