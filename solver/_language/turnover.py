"""Who leaves a population in a move, and who joins it.

    mu' = push(survival mu) / (1 + growth) + births newborns

Unless the model gives the births, they are those that make the mass of mu one.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from .._errors import ModelError
from .expression import Axis, Constant, Expression, Pointwise, Relabel, describe_axes, ordered
from .nodes import Contract, Named, Weights
from .operations import extend, integrate, unit_mass


class Newborns(NamedTuple):
    """The arguments of `Births`."""

    density: Expression
    at: dict[Axis, Expression]
    mass: Expression | None


class Turnover(NamedTuple):
    """The part of a move that changes who is there. Without deaths, every field is None."""

    age: Axis | None = None
    survival: Expression | None = None
    growth: Expression | None = None  # The gross rate.
    newborns: Newborns | None = None

    def __and__(self, other: "Turnover") -> "Turnover":
        if self.age is not None and other.age is not None:
            raise ModelError("A move has one Ageing at most.")
        if self.newborns and other.newborns:
            raise ModelError("A move has one Births at most.")
        return Turnover(
            other.age if self.age is None else self.age,
            _product(self.survival, other.survival),
            _product(self.growth, other.growth),
            self.newborns or other.newborns,
        )

    def map(self, change: Callable[[Expression], Expression]) -> "Turnover":
        """The same, with each of the model's quantities changed."""

        def changed(value: Expression | None) -> Expression | None:
            return None if value is None else change(value)

        if born := self.newborns:
            at = {axis: change(place) for axis, place in born.at.items()}
            born = Newborns(change(born.density), at, changed(born.mass))
        return Turnover(self.age, changed(self.survival), changed(self.growth), born)

    @property
    def staying(self) -> Expression:
        """What is left of a unit of mass, per head of the next period's population."""
        assert self.survival is not None
        return self.survival if self.growth is None else self.survival / self.growth

    def survivors(self, density: Expression) -> Expression:
        return density if self.survival is None else self.staying * density

    def cohorts(self) -> Expression | None:
        """Each age's steady mass for one birth a period; None if other states decide who dies."""
        age = self.age
        if age is None or any(a is not age and a.shares is None for a in self.staying.axes):
            return None
        # A product over the younger ages, as a sum of logarithms so that it can be differentiated.
        logs = Pointwise(lambda s: jnp.log(jnp.where(s > 0, s, 1e-300)), self.staying.steady)
        younger = Pointwise(lambda i, j: (i < j).astype(float), age.prime, age)
        return Pointwise(jnp.exp, Contract(younger, Relabel(logs, {age: age.prime}), [age.prime]))

    def births(self, density: Expression) -> tuple[Expression, dict[Axis, Expression]]:
        """The newborns' masses on the axes that they draw, and their places on the others."""
        assert self.newborns is not None
        if self.survival is None:
            raise ModelError("push(): the move has Births and no deaths. Join Ageing or Survival.")
        shape, places, mass = self.newborns
        shape = extend(shape, [axis for axis in density.axes if axis.shares is not None])
        youngest = self.age is not None and self.age not in {*places, *shape.axes}
        if self.age is not None and youngest:
            places = places | {self.age: Constant(0.0)}
        _check_axes(density, shape, places, mass)
        if mass is None:
            mass = self._replacing(density, youngest)
        return mass * unit_mass(shape) * Weights(shape.axes) if shape.axes else mass, places

    def _replacing(self, density: Expression, youngest: bool) -> Expression:
        """The births that give each permanent type a unit of mass for its share."""
        moving = [axis for axis in density.axes if axis.shares is None]
        if self.age is not None and youngest and (cohorts := self.cohorts()) is not None:
            return 1 / integrate(cohorts, self.age)
        if not set(moving) & set(self.staying.axes):
            return 1 - self.staying
        left = integrate(self.survivors(density), *moving)
        for axis in left.axes:
            assert axis.shares is not None
            left = left / axis.shares
        if self.age is None:
            return 1 - left
        # If each death were replaced at once, a large cohort would echo through the ages.
        return (1 - left if left.axes else Named(1 - left)).steady


def _product(left: Expression | None, right: Expression | None) -> Expression | None:
    return right if left is None else left if right is None else left * right


def _check_axes(
    density: Expression, shape: Expression, places: dict[Axis, Expression], mass: Expression | None
) -> None:
    for axis in ordered({*shape.axes, *places} - set(density.axes)):
        raise ModelError(
            f"push(): Births places newborns on the axis '{axis.name}', which the density does "
            "not have."
        )
    for axis in ordered(set(density.axes) - {*shape.axes, *places}):
        raise ModelError(
            f"push(): Births does not say where newborns start on '{axis.name}'. Give a point, as "
            f"in at={{{axis.name}: 0}}, or a density that has this axis."
        )
    for axis, place in places.items():
        if set(place.axes) - set(shape.axes):
            raise ModelError(
                f"push(): the newborns' place on '{axis.name}' is a quantity "
                f"{describe_axes(place.axes)}. It may vary only along the axes of their density."
            )
    if mass is not None and set(mass.axes) - set(density.axes):
        raise ModelError(
            f"push(): the mass of Births is a quantity {describe_axes(mass.axes)}, which the "
            "density does not have."
        )
