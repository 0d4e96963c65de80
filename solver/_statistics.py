"""Statistics of an individual quantity x across a population, as scalar expressions.

Held at the grid's points, a distribution has steps, and quantiles no useful derivative. So each
point's mass is spread over two triangles, which reach to the values of x at its neighbours. The
error is of second order in the spacing, and a true atom, such as zero saving, stays one.

    below(t) = sum of mass (1 - left^2 if width > 0, else left^2),   left = 1 - (t - peak) / width
    below(quantile) = rank,     held(rank) = rank quantile - integral of below up to the quantile
    gini = sum of mass x (2 F - mass - 1) / mean,     with x in order, and F the running mass
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ._errors import ModelError
from ._language.expression import Axis, Expression, describe_axes
from ._language.operations import functional, weights

# The width given to an atom, relative to the largest value.
_ATOM = 1e-10


def mean(quantity: Expression, density: Expression) -> Expression:
    """The population's mean."""
    return _of_points(lambda x, mass: x @ mass, quantity, density)


def variance(quantity: Expression, density: Expression) -> Expression:
    """The variance across the population."""
    return _of_points(partial(_central, 2), quantity, density)


def sd(quantity: Expression, density: Expression) -> Expression:
    """The standard deviation across the population."""
    return _of_points(lambda x, mass: jnp.sqrt(_central(2, x, mass)), quantity, density)


def skewness(quantity: Expression, density: Expression) -> Expression:
    """The third standardised moment."""
    return _of_points(partial(_standardised, 3), quantity, density)


def kurtosis(quantity: Expression, density: Expression) -> Expression:
    """The fourth standardised moment: 3 for a normal distribution."""
    return _of_points(partial(_standardised, 4), quantity, density)


def gini(quantity: Expression, density: Expression) -> Expression:
    """Half the mean absolute difference between two individuals, over the mean."""
    return _of_points(_gini, quantity, density)


def quantile(quantity: Expression, density: Expression, rank: float) -> Expression:
    """The value that the fraction `rank` of the population is below."""
    if not 0 < rank < 1:
        raise ModelError(f"A quantile's rank lies between 0 and 1, unlike {rank:g}.")
    return _of_spread(lambda spread: spread.quantile(rank), quantity, density)


def bin_share(quantity: Expression, density: Expression, low: float, high: float) -> Expression:
    """The fraction of the population with low <= quantity < high."""
    if not low < high:
        raise ModelError(f"A bin runs from low to high, not from {low:g} to {high:g}.")
    return _of_spread(lambda spread: spread.under(high) - spread.under(low), quantity, density)


def group_share(quantity: Expression, density: Expression, low: float, high: float) -> Expression:
    """The share of the total held by those ranked from low to high; the top tenth is 0.9, 1."""
    if not 0 <= low < high <= 1:
        raise ModelError(f"A group's ranks are a part of 0 to 1, unlike {low:g} to {high:g}.")
    return _of_spread(
        lambda spread: (spread.held(high) - spread.held(low)) / spread.held(1), quantity, density
    )


def _mass(quantity: Expression, density: Expression) -> Expression:
    if not density.axes or set(quantity.axes) - set(density.axes):
        raise ModelError(
            f"A quantity {describe_axes(quantity.axes)} has no distribution under a density "
            f"{describe_axes(density.axes)}."
        )
    return density * weights(*density.axes)


def _of_points(
    statistic: Callable[[Array, Array], Array], quantity: Expression, density: Expression
) -> Expression:
    def compute(x: Array, mass: Array) -> Array:
        return statistic(x.ravel(), mass.ravel() / mass.sum())

    return functional(compute, quantity, _mass(quantity, density))


def _central(order: int, x: Array, mass: Array) -> Array:
    return (x - x @ mass) ** order @ mass


def _standardised(order: int, x: Array, mass: Array) -> Array:
    return _central(order, x, mass) / _central(2, x, mass) ** (order / 2)


def _gini(x: Array, mass: Array) -> Array:
    order = jnp.argsort(jax.lax.stop_gradient(x))
    x, mass = x[order], mass[order]
    return (x * mass) @ (2 * jnp.cumsum(mass) - mass - 1) / _positive(x @ mass, x)


def _positive(total: Array, x: Array) -> Array:
    """A total that is zero but for rounding, as with bonds in zero net supply, has no shares."""
    return total * jnp.where(total > 1e-7 * jnp.max(jnp.abs(x)), 1, jnp.nan)


class _Spread(NamedTuple):
    """Triangles of mass, each tallest at `peak` and ending at peak + width."""

    peak: Array
    width: Array
    mass: Array
    atom: Array

    def _left(self, t: Array | float) -> Array:
        """How much of each triangle's base lies on the far side of t from its peak: 0 to 1."""
        return 1 - jnp.clip((t - self.peak) / self.width, 0, 1)

    def below(self, t: Array | float) -> Array:
        tip = self._left(t) ** 2
        return self.mass @ jnp.where(self.width > 0, 1 - tip, tip)

    def density(self, t: Array) -> Array:
        # On the peak itself, each of a point's two triangles counts half.
        share = jnp.heaviside(jax.lax.stop_gradient((t - self.peak) / self.width), 0.5)
        return self.mass @ (2 * share * self._left(t) / jnp.abs(self.width))

    def under(self, t: float) -> Array:
        """Strictly below t, so that an atom on a bin's lower edge is in the bin."""
        return jnp.asarray(float(t > 0)) if np.isinf(t) else self.below(t - 2 * self.atom)

    def quantile(self, rank: float) -> Array:
        fixed = jax.lax.stop_gradient(self)

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            short = fixed.below(middle) < rank
            return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

        ends = fixed.peak.min(), fixed.peak.max() + fixed.atom
        t = jax.lax.fori_loop(0, 54, halve, ends)[1]
        # Two Newton steps from the root leave it there, and give it its first three derivatives.
        for _ in range(2):
            density = self.density(t)
            t -= (self.below(t) - rank) / jnp.where(density > 0, density, 1)
        return t

    def held(self, rank: float) -> Array:
        """What those below `rank` hold, per head of the whole population."""
        if rank == 0:
            return jnp.asarray(0.0)
        if rank == 1:
            return _positive(self.mass @ (self.peak + self.width / 3), self.peak)
        t = self.quantile(rank)
        tip = jnp.abs(self.width) * self._left(t) ** 3 / 3
        passed = jnp.where(self.width > 0, t > self.peak, t >= self.peak)
        beyond = t - self.peak - self.width / 3
        shortfall = jnp.where(passed, beyond + tip * (self.width > 0), tip * (self.width < 0))
        return rank * t - self.mass @ shortfall


def _of_spread(
    statistic: Callable[[_Spread], Array], quantity: Expression, density: Expression
) -> Expression:
    mass = _mass(quantity, density)
    continuous = [axis for axis in quantity.axes if axis.continuous]
    along: Axis = (continuous or list(density.axes))[-1]

    def compute(*arrays: Array) -> Array:
        x, mass, place = (jnp.moveaxis(a, density.axes.index(along), 0) for a in arrays)
        atom = _ATOM * jax.lax.stop_gradient(jnp.max(jnp.abs(x))) + 1e-100
        width = _to_neighbours(x) * bool(continuous)
        width = jnp.where(jnp.abs(width) < atom, atom, width)
        reach = _reach(width, _to_neighbours(place)) if continuous else jnp.ones_like(width)
        halves = mass / mass.sum() * reach / reach.sum(axis=0)
        return statistic(_Spread(jnp.stack([x, x]).ravel(), width.ravel(), halves.ravel(), atom))

    return functional(compute, quantity, mass, along)


def _reach(width: Array, spacing: Array) -> Array:
    """The proportions in which a point's mass goes to its two sides.

    Where the quantity is smooth these are the widths, which makes its density continuous. At a
    kink they are the spacings, so that an atom keeps its side of the point.
    """
    spacing = jnp.abs(spacing)
    slope = jnp.abs(width) / jnp.where(spacing > 0, spacing, jnp.inf)
    tilt = 2 * slope / slope.sum(axis=0) - 1
    return spacing * (1 + tilt * (1 - tilt**2))


def _to_neighbours(x: Array) -> Array:
    """The steps to the point before and to the point after; 0 where there is none."""
    steps, none = jnp.diff(x, axis=0), jnp.zeros_like(x[:1])
    return jnp.stack([jnp.concatenate([none, -steps]), jnp.concatenate([steps, none])])
