"""Families of functions on the box [-1, 1]^d. Each goes on smoothly beyond it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import qr

from .._bases.piecewise import Linear
from .._bases.polynomial import Chebyshev, Smolyak, bounded_sums
from .._errors import ModelError

BOX = (-1.0, 1.0)
#: Beyond this many points, integrals over the box use a Sobol sequence instead of a product rule.
MOST_POINTS = 4096
MOST_FUNCTIONS = 5000


class Family(ABC):
    """`count` functions, which a matrix of coefficients combines."""

    count: int
    dimensions: int

    @abstractmethod
    def features(self, u: Array) -> Array:
        """Each function at one point."""

    def start(self, outputs: int) -> np.ndarray:
        """The coefficients of the function that is zero."""
        return np.zeros(self.count * outputs)

    def evaluate(self, coefficients: Array, u: Array) -> Array:
        return self.features(u) @ coefficients.reshape(self.count, -1)

    def nodes(self) -> np.ndarray:
        """As many points as functions, for collocation."""
        raise ModelError("A network has no nodes: it is trained by least_squares.")

    def quadrature(self) -> np.ndarray:
        """More points than functions, of equal weight."""
        from scipy.stats.qmc import Sobol  # Slow to import.

        return 2 * Sobol(self.dimensions, seed=0).random_base2(self.count.bit_length() + 3) - 1


def _tensor(axes: Sequence[Any]) -> np.ndarray:
    _limit(math.prod(map(len, axes)), 100 * MOST_FUNCTIONS)
    return np.array(list(product(*axes)))


def _limit(count: int, most: int = MOST_FUNCTIONS) -> int:
    if count > most:
        raise ModelError(f"{count:,} points are too many; use a smaller size, or smolyak.")
    return count


def _roots(sizes: Sequence[int]) -> np.ndarray:
    return _tensor([Chebyshev(size, BOX).points for size in sizes])


class Polynomials(Family):
    """Products of Chebyshev polynomials, with a row of `degrees` for each."""

    def __init__(self, degrees: np.ndarray, nodes: np.ndarray | None = None) -> None:
        self.degrees, self._nodes = degrees, nodes
        self.count, self.dimensions = _limit(len(degrees)), degrees.shape[1]

    def features(self, u: Any, xp: Any = jnp) -> Any:
        terms = [xp.ones_like(u), u]
        for _ in range(1, self.degrees.max()):
            terms.append(2 * u * terms[-1] - terms[-2])
        table = xp.stack(terms, axis=-1)
        factors = (table[..., axis, degrees] for axis, degrees in enumerate(self.degrees.T))
        return reduce(xp.multiply, factors)

    def nodes(self) -> np.ndarray:
        if self._nodes is not None:
            return self._nodes
        points = self.quadrature()  # Pivoting picks those that best tell the functions apart.
        return points[qr(self.features(points, np).T, mode="r", pivoting=True)[1][: self.count]]

    def quadrature(self) -> np.ndarray:
        sizes = self.degrees.max(axis=0) + 3
        if math.prod(sizes.tolist()) <= MOST_POINTS:
            return _roots(sizes)
        return np.sin(np.pi / 2 * super().quadrature())


class Hats(Family):
    """Finite elements: multilinear between the points of an even grid."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.knots = [Linear(size, BOX).points for size in sizes]
        self.count, self.dimensions = _limit(math.prod(sizes)), len(sizes)

    def features(self, u: Array) -> Array:
        def hats(x: Array, size: int) -> Array:
            place = (x + 1) * (size - 1) / 2
            left, index = jnp.clip(jnp.floor(place), 0, size - 2), np.arange(size)
            return (index == left) * (left + 1 - place) + (index == left + 1) * (place - left)

        return reduce(jnp.kron, (hats(x, len(k)) for x, k in zip(u, self.knots, strict=True)))

    def nodes(self) -> np.ndarray:
        return _tensor(self.knots)

    def quadrature(self) -> np.ndarray:
        return _tensor([Linear(len(knots), BOX).gauss_rule(2)[0] for knots in self.knots])


class Network(Family):
    """One hidden layer of tanh units, whose weights are coefficients too."""

    def __init__(self, units: int, dimensions: int, seed: int) -> None:
        self.count, self.dimensions = _limit(units) + 1, dimensions
        self._hidden = np.random.default_rng(seed).normal(size=(units, dimensions + 1)) / 2

    def features(self, u: Array, hidden: Any = None) -> Array:
        hidden = self._hidden if hidden is None else hidden.reshape(self._hidden.shape)
        return jnp.append(jnp.tanh(hidden @ jnp.append(u, 1.0)), 1.0)

    def start(self, outputs: int) -> np.ndarray:
        return np.append(self._hidden, super().start(outputs))

    def evaluate(self, coefficients: Array, u: Array) -> Array:
        hidden, last = jnp.split(coefficients, [self._hidden.size])
        return self.features(u, hidden) @ last.reshape(self.count, -1)


FAMILIES = ("chebyshev", "complete", "smolyak", "finite_elements", "neural")


def default_size(family: str, dimensions: int) -> int:
    """The largest size that solves in seconds."""
    if family == "smolyak":
        return 4 if dimensions <= 2 else 3 if dimensions <= 5 else 2
    if family == "complete":
        return max(n for n in range(2, 17) if n == 2 or math.comb(n - 1 + dimensions, n - 1) <= 250)
    if family == "neural":
        return 8 + 4 * dimensions
    most, budget = (16, 260) if family == "chebyshev" else (21, 520)
    return max(3, min(most, int(budget ** (1 / dimensions))))


def make_family(family: str, sizes: Sequence[int], seed: int) -> Family:
    """`sizes` has an entry for each state; only the tensor families let them differ."""
    dimensions, size = len(sizes), sizes[0]
    if family == "chebyshev":
        return Polynomials(_tensor([range(n) for n in sizes]), _roots(sizes))
    if family == "finite_elements":
        return Hats(sizes)
    if len(set(sizes)) > 1:
        raise ModelError(f"The {family} family has one size for all the states.")
    if family == "neural":
        return Network(size, dimensions, seed)
    if family == "smolyak":
        _limit(2**size)
        grid = Smolyak(0, BOX, box=(BOX,) * dimensions, level=size)
        return Polynomials(grid.degrees, grid.nodes)
    _limit(math.comb(size - 1 + dimensions, dimensions))
    return Polynomials(np.array(list(bounded_sums(dimensions, size - 1))))
