"""Ages, deaths and births, as transitions to join with the others."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._bases import Resolution
from .._errors import ModelError
from .expression import Axis, Constant, Expression, Pointwise, Value, as_expression, describe_axes
from .graph import walk
from .nodes import Realised
from .operations import integrate
from .transition import Chances, Transition
from .turnover import Newborns, Turnover


class Survival(Transition):
    """Each individual lives to the next period with this chance, which may depend on its state.

    If the population grows at the rate `growth`, densities are per head.
    """

    def __init__(self, chance: Value, growth: Value = 0.0) -> None:
        self._begin()
        self._turnover = Turnover(None, _Survives(_chance(chance)), _gross(growth))


class Ageing(Transition):
    """Each individual grows one period older, with the chance `survival`. The oldest all die.

    `survival` is a quantity, or a life table with a number for each age. If each cohort is born
    larger than the last by the share `growth`, densities are per head.

    Attributes:
        last: One at the oldest age, and zero before it.
    """

    def __init__(
        self, age: Axis, survival: Value | Sequence[Value] = 1.0, growth: Value = 0.0
    ) -> None:
        self._begin(age)
        if age.continuous or age.resolution.box:
            raise ModelError(f"Ageing needs an axis from m.discrete, and '{age.name}' is not one.")
        if isinstance(survival, Sized) and getattr(survival, "shape", None) != ():
            survival = _life_table(age, list(survival))  # type: ignore[arg-type]
        self.last: Expression = _Last(age)
        chance = _Survives(_chance(survival) * (1 - self.last))
        self._turnover = Turnover(age, chance, _gross(growth))

    @property
    def stationary(self) -> Expression:
        """Each age's share of the population in the steady state."""
        cohorts, age = self._turnover.cohorts(), self._turnover.age
        if cohorts is None or age is None:
            raise ModelError(
                "Survival depends on more than age, so the ages' shares follow from the whole "
                "distribution: integrate the density over its other axes."
            )
        return cohorts / integrate(cohorts, age)


class Births(Transition):
    """Newborns, or entrants, who arrive at the end of the move.

    They start `at` a point on some axes, at age zero, and are spread over the other axes in
    proportion to `density`. Their `mass` is by default that which gives the population a mass of
    one. As in any rule, a lead is the value on arrival.
    """

    def __init__(
        self,
        density: Value = 1.0,
        at: Mapping[Axis, Value] | None = None,
        mass: Value | None = None,
    ) -> None:
        self._begin()
        if isinstance(density, Mapping) or not isinstance(at, Mapping | None):
            raise ModelError("Give the newborns' points by axis, as in Births(at={assets: 0}).")
        shape = Realised(as_expression(density))
        places = {axis: _place(axis, place, shape) for axis, place in (at or {}).items()}
        if mass is not None:
            mass = as_expression(mass)
            if isinstance(mass, Constant) and not 0 < mass.value < np.inf:
                raise ModelError(f"The mass of Births must be positive, not {mass.value:g}.")
            if any(axis.shares is None for axis in mass.axes):
                raise ModelError(
                    f"The mass of Births is their total, and this is a quantity "
                    f"{describe_axes(mass.axes)}. Integrate it, and give its shape as the density."
                )
            mass = Realised(mass)
        self._turnover = Turnover(newborns=Newborns(shape, places, mass))


def survival_chances(roots: Iterable[Expression]) -> list[Chances]:
    """Each chance of survival as a row of a Markov matrix, for the steady state to check."""
    fate = Axis("death or survival", Resolution(None, 2))
    chances = (node for node in walk(roots) if isinstance(node, _Survives))
    return [Chances(fate.prime.values(1 - chance, chance), fate) for chance in chances]


class _Survives(Realised):
    """A chance of survival."""


class _Last(Pointwise):
    def __init__(self, age: Axis) -> None:
        super().__init__(jnp.equal, age)

    def bind(self, grid: Any) -> Callable[..., Any]:
        oldest = grid.basis(self.axes[0]).size - 1
        return lambda age: (age == oldest).astype(float)


def _chance(value: Any) -> Expression:
    chance = as_expression(value)
    if isinstance(chance, Constant) and not 0 <= chance.value <= 1:
        raise ModelError(
            f"A chance of survival lies between 0 and 1, and this is {chance.value:g}."
        )
    for axis in chance.axes:
        if axis.base is not axis:
            raise ModelError(
                f"Survival depends on the state before the move, and not on {axis.base.name}.prime."
            )
    return chance


def _life_table(age: Axis, table: list[Value]) -> Expression:
    size = age.resolution.size
    if len(table) not in (size - 1, size):
        raise ModelError(
            f"The life table has {len(table)} chances of survival, and '{age.name}' has {size} "
            "ages. Give one for each age; the last may be left out."
        )
    return age.values(*map(_chance, [*table, 0.0][:size]))


def _gross(growth: Value) -> Expression | None:
    rate = as_expression(growth)
    if rate.axes or (isinstance(rate, Constant) and not -1 < rate.value < np.inf):
        raise ModelError("The population's growth is a scalar rate above -1, such as 0.01.")
    return None if isinstance(rate, Constant) and rate.value == 0 else Realised(1 + rate)


def _place(axis: Axis, value: Value, density: Expression) -> Expression:
    if not isinstance(axis, Axis) or axis.base is not axis or axis.resolution.box:
        raise ModelError("The keys of Births' `at` are axes, as in at={assets: 0}.")
    if axis.shares is not None:
        raise ModelError(f"Newborns take the shares of the types on '{axis.name}', not a point.")
    place = as_expression(value)
    if axis in density.axes:
        raise ModelError(f"Births has both a point and a density on '{axis.name}'. Give one.")
    if axis in place.axes:
        raise ModelError(
            f"The newborns' point on '{axis.name}' varies along that axis. If it is a "
            "distribution, give it as the first argument: Births(density)."
        )
    if isinstance(place, Constant):
        size = axis.resolution.size
        low, high = axis.resolution.bounds if axis.continuous else (0, size - 1)
        if not low <= place.value <= high or not (axis.continuous or place.value.is_integer()):
            kind = "runs from" if axis.continuous else "has the states"
            raise ModelError(
                f"Newborns cannot start at {axis.name} = {place.value:g}: the axis {kind} "
                f"{low:g} to {high:g}."
            )
    return place
