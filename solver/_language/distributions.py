"""Distributions of individual shocks. Their arguments may be parameters or aggregates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._errors import ModelError
from .expression import Constant, Expression, Pointwise, Value, as_expression, describe_axes
from .laws import Gaussian, Law, Table, convolve, tabulate


class Distribution(ABC):
    """A continuous distribution on an interval. `a + b` is that of an independent sum."""

    #: Whether the density falls to zero at both ends, as a change of variables needs.
    continuous_density = True

    def __init__(self, *arguments: Value) -> None:
        self.arguments = tuple(map(as_expression, arguments))
        for argument in self.arguments:
            if argument.axes:
                raise ModelError(
                    f"A distribution's arguments are scalars, and one is a function "
                    f"{describe_axes(argument.axes)}. Put that part in the law of motion."
                )

    @abstractmethod
    def _law(self, values: Iterator[Array]) -> Law: ...

    def law(self, *values: Array) -> Law:
        """The distribution at these values of `arguments`."""
        return self._fixed_law or self._law(iter(values))

    @cached_property
    def _fixed_law(self) -> Law | None:
        """With nothing but numbers for arguments, tables are made once and compiled in."""
        numbers = [a.value for a in self.arguments if isinstance(a, Constant)]
        if len(numbers) < len(self.arguments):
            return None
        build = jax.jit(lambda: self._law(map(jnp.asarray, numbers))).lower().compile()
        return jax.tree.map(np.asarray, build())

    @property
    def mean(self) -> Expression:
        """The mean, as a quantity for equations."""
        return Pointwise(lambda *values: self.law(*values).mean, *self.arguments)

    def density(self, x: Value) -> Expression:
        """The density at x, as a quantity for equations."""
        return Pointwise(lambda x, *values: self.law(*_scalars(values)).pdf(x), x, *self.arguments)

    def __add__(self, other: "Distribution") -> "Distribution":
        if not isinstance(other, Distribution):
            raise ModelError("Only distributions add. To shift one, do so in the law of motion.")
        return _Sum(self, other)


def _scalars(values: tuple[Array, ...]) -> list[Array]:
    return [jnp.reshape(value, ()) for value in values]


class Normal(Distribution):
    """A normal distribution, truncated to `bounds` if given."""

    _logarithmic = False

    def __init__(
        self, mean: Value = 0.0, sd: Value = 1.0, bounds: tuple[Value, Value] | None = None
    ) -> None:
        super().__init__(mean, sd, *(bounds or ()))
        self.continuous_density = bounds is None

    def _law(self, values: Iterator[Array]) -> Law:
        location, scale = next(values), next(values)
        if self.continuous_density:
            low, high = jnp.asarray(-8.5), jnp.asarray(8.5)
        else:
            ends = jnp.stack([next(values), next(values)])
            ends = jnp.log(jnp.maximum(ends, 1e-300)) if self._logarithmic else ends
            low, high = jnp.clip((ends - location) / scale, -8.5, 8.5)
        return Gaussian(location, scale, low, high, self._logarithmic)


class LogNormal(Normal):
    """The exponential of a normal with this mean and sd, truncated to `bounds` if given."""

    _logarithmic = True


class Custom(Distribution):
    """The density proportional to `density(x, *arguments)`, a JAX function, on `bounds`.

    Say `continuous_density=False` if it does not fall to zero at both bounds.
    """

    def __init__(
        self,
        density: Callable[..., Any],
        bounds: tuple[Value, Value],
        arguments: tuple[Value, ...] = (),
        continuous_density: bool = True,
    ) -> None:
        super().__init__(*bounds, *arguments)
        self._density = density
        self.continuous_density = continuous_density

    def _law(self, values: Iterator[Array]) -> Law:
        low, high, *rest = (next(values) for _ in self.arguments)
        return tabulate(lambda x: self._density(x, *rest), low, high)


class Uniform(Custom):
    """The uniform distribution from `low` to `high`."""

    def __init__(self, low: Value = 0.0, high: Value = 1.0) -> None:
        super().__init__(jnp.ones_like, (low, high), continuous_density=False)


class Bump(Custom):
    """The smooth density proportional to exp(-1 / (1 - u^2)), as u runs from -1 to 1.

    u is -1 at `low` and 1 at `high`. Added to another shock, it smooths that one's density.
    """

    def __init__(self, low: Value = 0.0, high: Value = 2.0) -> None:
        super().__init__(_bump, (low, high), (low, high))


def _bump(x: Array, low: Array, high: Array) -> Array:
    room = 1 - ((2 * x - low - high) / (high - low)) ** 2
    return jnp.where(room > 1e-3, jnp.exp(-1 / jnp.maximum(room, 1e-3)), 0.0)


class _Sum(Distribution):
    def __init__(self, first: Distribution, second: Distribution) -> None:
        super().__init__(*first.arguments, *second.arguments)
        # Quadrature runs over the rougher term, so that its integrand is the smoother one.
        self._terms = (first, second)
        self._smooth = 0 if first.continuous_density else 1

    def _law(self, values: Iterator[Array]) -> Table:
        laws = [term._law(values) for term in self._terms]
        smooth, rough = laws[self._smooth], laws[1 - self._smooth]
        ends = smooth.lower + rough.lower, smooth.upper + rough.upper
        return tabulate(partial(convolve, smooth, rough), *ends)
