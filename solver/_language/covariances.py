"""Covariance kernels of function-valued shocks, and distance along an axis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import ModelError
from .expression import Axis, Expression, Pointwise, Value
from .operations import exp


class Along(Pointwise):
    """function(basis, *values), for functions that need an axis's bounds."""

    def __init__(self, axis: Axis, function: Callable[..., Any], *arguments: Value) -> None:
        super().__init__(function, *arguments)
        self.axis = axis

    def bind(self, grid: Any) -> Callable[..., Any]:
        return lambda *values: self.function(grid.basis(self.axis), *values)


def distance(axis: Axis, other: Value) -> Expression:
    """The distance from each point of the axis to `other`; on a periodic axis, along the arc."""

    def measure(basis: Any, x: Array, y: Array) -> Array:
        if not basis.periodic:
            return jnp.abs(x - y)
        return jnp.abs((x - y + basis.length / 2) % basis.length - basis.length / 2)

    return Along(axis, measure, axis, other)


class Covariance(ABC):
    """A covariance kernel, multiplied over the axes of the shock."""

    @abstractmethod
    def along(self, axis: Axis) -> Expression:
        """The kernel, on `axis` and `axis.prime`."""

    def on(self, axes: Sequence[Axis]) -> Expression:
        result = self.along(axes[0])
        for axis in axes[1:]:
            result = result * self.along(axis)
        return result


@dataclass(frozen=True)
class FractionalBrownian(Covariance):
    """The covariance of fractional Brownian motion, which starts from zero at the lower bound."""

    hurst: Value = 0.5

    def along(self, axis: Axis) -> Expression:
        def kernel(basis: Any, x: Array, y: Array, hurst: Array) -> Array:
            def power(d: Array) -> Array:
                return jnp.where(d > 0, jnp.where(d > 0, d, 1) ** (2 * hurst), 0)

            start = basis.bounds[0]
            return (power(x - start) + power(y - start) - power(jnp.abs(x - y))) / 2

        return Along(axis, kernel, axis, axis.prime, self.hurst)


@dataclass(frozen=True)
class Matern(Covariance):
    """The Matern covariance: unit variance, and a correlation that fades over `length`.

    `smoothness` is 0.5, 1.5, 2.5 or infinite. On a periodic axis distance is along the chord, since
    along the arc the smoother kernels are not covariances.
    """

    length: Value
    smoothness: float = 1.5

    def along(self, axis: Axis) -> Expression:
        def chord(basis: Any, arc: Array) -> Array:
            diameter = basis.length / np.pi
            return diameter * jnp.sin(arc / diameter) if basis.periodic else arc

        if self.smoothness not in (0.5, 1.5, 2.5, np.inf):
            raise ModelError("Matern's smoothness is 0.5, 1.5, 2.5 or math.inf.")
        r = Along(axis, chord, distance(axis, axis.prime)) / self.length
        if self.smoothness == np.inf:
            return exp(-(r**2) / 2)
        r = float(np.sqrt(2 * self.smoothness)) * r
        polynomials: dict[float, Value] = {0.5: 1.0, 1.5: 1 + r, 2.5: 1 + r + r**2 / 3}
        return polynomials[self.smoothness] * exp(-r)
