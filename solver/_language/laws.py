"""Distributions at given values of their arguments: densities, tails and quadrature."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr
from numpy.polynomial.legendre import leggauss

INTERVALS = 512


def _legendre(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(count)
    half = (high - low)[..., None] / 2
    return low[..., None] + half * (nodes + 1), half * weights


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Gaussian:
    """location + scale z, or its exponential, for a standard normal z within [low, high]."""

    location: Array
    scale: Array
    low: Array
    high: Array
    logarithmic: bool = field(metadata={"static": True})

    def _from_standard(self, z: Array) -> Array:
        x = self.location + self.scale * z
        return jnp.exp(x) if self.logarithmic else x

    def _to_standard(self, x: Array) -> Array:
        x = jnp.log(jnp.maximum(x, 1e-150)) if self.logarithmic else x
        return (x - self.location) / self.scale

    def _standard_pdf(self, z: Array) -> Array:
        return jnp.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * (ndtr(self.high) - ndtr(self.low)))

    @property
    def lower(self) -> Array:
        return self._from_standard(self.low)

    @property
    def upper(self) -> Array:
        return self._from_standard(self.high)

    @property
    def mean(self) -> Array:
        return jnp.dot(*self.nodes())

    def pdf(self, x: Array) -> Array:
        z = self._to_standard(x)
        stretch = self.scale * jnp.maximum(x, 1e-150) if self.logarithmic else self.scale
        inside = (z >= self.low) & (z <= self.high)
        return jnp.where(inside, self._standard_pdf(z) / jnp.where(inside, stretch, 1), 0.0)

    def cdf(self, x: Array) -> Array:
        z = jnp.clip(self._to_standard(x), self.low, self.high)
        return (ndtr(z) - ndtr(self.low)) / (ndtr(self.high) - ndtr(self.low))

    def nodes(self, low: Array | None = None, high: Array | None = None) -> tuple[Array, Array]:
        """Points and probabilities that integrate smooth functions, from low to high if given."""
        if low is None or high is None:
            z, weights = _legendre(self.low, self.high, 64)
        else:
            ends = (jnp.clip(self._to_standard(x), self.low, self.high) for x in (low, high))
            z, weights = _legendre(next(ends), next(ends), 48)
        return self._from_standard(z), weights * self._standard_pdf(z)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Table:
    """A density as cubic pieces on even intervals."""

    lower: Array
    upper: Array
    pieces: Array  # Coefficients by power, then interval.
    below: Array  # The probability below each interval.
    mean: Array

    def _locate(self, x: Array) -> tuple[Array, Array, list[Array]]:
        position = jnp.clip(
            (x - self.lower) * (INTERVALS / (self.upper - self.lower)), 0, INTERVALS
        )
        index = jnp.minimum(position.astype(jnp.int32), INTERVALS - 1)
        rows = [jnp.asarray(row).at[index].get(mode="promise_in_bounds") for row in self.pieces]
        return index, position - index, rows

    def pdf(self, x: Array) -> Array:
        _, t, (a, b, c, d) = self._locate(x)
        return jnp.where((x > self.lower) & (x < self.upper), a + t * (b + t * (c + t * d)), 0.0)

    def cdf(self, x: Array) -> Array:
        index, t, (a, b, c, d) = self._locate(x)
        within = t * (a + t * (b / 2 + t * (c / 3 + t * d / 4)))
        return jnp.asarray(self.below)[index] + within * (self.upper - self.lower) / INTERVALS

    def nodes(self, low: Array | None = None, high: Array | None = None) -> tuple[Array, Array]:
        """Points and probabilities that integrate smooth functions, from low to high if given."""
        if low is None or high is None:
            x, weights = _legendre(jnp.asarray(self.lower), jnp.asarray(self.upper), 128)
        else:
            ends = (jnp.clip(x, self.lower, self.upper) for x in (low, high))
            x, weights = _legendre(next(ends), next(ends), 48)
        return x, weights * self.pdf(x)


Law = Gaussian | Table


def tabulate(density: Callable[[Array], Array], lower: Array, upper: Array) -> Table:
    """Hermite pieces through the density's values and slopes, scaled to unit mass."""
    step = (upper - lower) / INTERVALS
    knots = lower + step * np.arange(INTERVALS + 1)
    # Just inside the ends, where a density with a jump takes its inner value.
    inside = jnp.clip(knots, lower + 1e-9 * step, upper - 1e-9 * step)
    values, slopes = jax.jvp(density, (inside,), (jnp.full_like(knots, step),))
    rise = jnp.diff(values)
    a, b = values[:-1], slopes[:-1]
    c, d = 3 * rise - 2 * b - slopes[1:], b + slopes[1:] - 2 * rise
    masses = step * (a + b / 2 + c / 3 + d / 4)
    moments = knots[:-1] * masses + step**2 * (a / 2 + b / 3 + c / 4 + d / 5)
    mass = masses.sum()
    below = (jnp.cumsum(masses) - masses) / mass
    return Table(lower, upper, jnp.stack([a, b, c, d]) / mass, below, moments.sum() / mass)


def convolve(smooth: Law, rough: Law, x: Array) -> Array:
    """The density of the sum at x, integrating only where both terms have mass."""
    nodes, probabilities = rough.nodes(x - smooth.upper, x - smooth.lower)
    return jnp.sum(probabilities * smooth.pdf(x[..., None] - nodes), axis=-1)


def gauss_rule(law: Law, count: int) -> tuple[Array, Array]:
    """The `count` points and probabilities that match the most moments (Golub and Welsch)."""
    x, probabilities = law.nodes()
    probabilities = probabilities / probabilities.sum()

    def recur(carry: tuple, _: None) -> tuple[tuple, Array]:
        previous, current, link = carry
        centre = probabilities @ (x * current**2)
        following = (x - centre) * current - link * previous
        norm = jnp.sqrt(probabilities @ following**2)
        return (current, following / norm, norm), jnp.stack([centre, norm])

    start = (jnp.zeros_like(x), jnp.ones_like(x), jnp.zeros(()))
    centres, links = jax.lax.scan(recur, start, length=count)[1].T
    jacobi = jnp.diag(centres) + jnp.diag(links[:-1], 1) + jnp.diag(links[:-1], -1)
    points, vectors = jnp.linalg.eigh(jacobi)
    return points, vectors[0] ** 2
