"""Expressions: what equations are made of. They record operations; `_jacobian` runs them.

Here are the nodes that an expression's own operators and methods make. The rest are in `nodes`.
"""

import copy
import itertools
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial, reduce
from numbers import Integral, Real
from typing import Any, NoReturn, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._bases import Resolution
from .._errors import ModelError
from .kinks import mean_minimum, step

USE_THE_LANGUAGE = (
    "Use the functions of `solver` (exp, log, minimum, where, ...), or wrap a JAX function "
    "with solver.pointwise."
)


class Expression:
    """A quantity with one value at each point of its axes, in each period."""

    arguments: tuple["Expression", ...] = ()
    axes: tuple["Axis", ...] = ()

    @property
    def lead(self) -> "Expression":
        """The same quantity a period later. Equations hold in expectation."""
        return Shift(self, 1)

    @property
    def lag(self) -> "Expression":
        """The same quantity a period earlier. Any lead in it is as it was expected then."""
        return Lag(self)

    def shift(self, periods: int) -> "Expression":
        """So many leads, or lags if negative: x.shift(-3) is x.lag.lag.lag."""
        if not isinstance(periods, Integral):
            raise ModelError(f"x.shift takes a whole number of periods, not {periods!r}.")
        shifted = self  # Only an expectation has to be lagged a period at a time.
        while periods < 0 and any(date > 0 for _, date in shifted.leaves):
            shifted, periods = shifted.lag, periods + 1
        return Shift(shifted, int(periods)) if periods else shifted

    @property
    def steady(self) -> "Expression":
        """The quantity's value in the steady state."""
        return Steady(self)

    def at(self, where: "Value | Mapping[Axis, Value]") -> "Expression":
        """This function at another argument: f.at(x), or f.at({axis: x}) if it has several."""
        if not isinstance(where, Mapping):
            candidates = [axis for axis in self.axes if axis.continuous] or list(self.axes)
            if isinstance(where, Axis) and where.base in self.axes:
                candidates = [where.base]
            if len(candidates) != 1:
                raise ModelError(
                    f"f.at(x) needs a function of one axis, and this quantity is one "
                    f"{describe_axes(self.axes)}. Name the axis: f.at({{axis: x}})."
                )
            where = {candidates[0]: where}
        names, positions = {}, {}
        for axis, position in where.items():
            if axis not in self.axes:
                raise ModelError(
                    f"f.at(): the function is one {describe_axes(self.axes)}, not on {axis!r}."
                )
            twin = isinstance(position, Axis) and position.base is axis.base
            if isinstance(position, Axis) and twin and position not in self.axes:
                names[axis] = position
            else:
                positions[axis] = as_expression(position)
        function = Relabel(self, names) if names else self
        return Interpolate(function, positions, linear=False) if positions else function

    @cached_property
    def leaves(self) -> frozenset[tuple["Leaf", int]]:
        """The variables, shocks and parameters that this depends on, each with its date."""
        return frozenset().union(*(argument.leaves for argument in self.arguments))

    def with_arguments(self, arguments: Iterable["Expression"]) -> Self:
        """The same operation on other arguments, which have the same axes."""
        arguments = tuple(arguments)
        if all(map(operator.is_, arguments, self.arguments)):
            return self
        clone = copy.copy(self)
        clone.__dict__.pop("leaves", None)
        clone.arguments = arguments
        return clone

    def __add__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.add, self, other)

    def __radd__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.add, other, self)

    def __sub__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.subtract, self, other)

    def __rsub__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.subtract, other, self)

    def __mul__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.multiply, self, other)

    def __rmul__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.multiply, other, self)

    def __truediv__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.divide, self, other)

    def __rtruediv__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.divide, other, self)

    def __pow__(self, other: "Value") -> "Expression":
        if isinstance(other, int | float) and float(other).is_integer():
            whole = int(other)  # Whole powers have derivatives at zero and below.
            return Pointwise(lambda x: x**whole, self)
        return Pointwise(jnp.power, self, other)

    def __rpow__(self, other: "Value") -> "Expression":
        return Pointwise(jnp.power, other, self)

    def __neg__(self) -> "Expression":
        return Pointwise(jnp.negative, self)

    def __pos__(self) -> "Expression":
        return self

    def __abs__(self) -> "Expression":
        if not any(isinstance(leaf, Variable) for leaf, _ in self.leaves):
            return Pointwise(jnp.abs, self)
        return maximum(self, -self)

    def __gt__(self, other: "Value") -> "Expression":
        return _exceeds(self, other, True)

    def __ge__(self, other: "Value") -> "Expression":
        return _exceeds(self, other, False)

    def __lt__(self, other: "Value") -> "Expression":
        return _exceeds(other, self, True)

    def __le__(self, other: "Value") -> "Expression":
        return _exceeds(other, self, False)

    def __eq__(self, other: object) -> Any:
        return _compare(self, other, True)

    def __ne__(self, other: object) -> Any:
        return _compare(self, other, False)

    __hash__ = object.__hash__

    def __xor__(self, other: Any) -> NoReturn:
        raise ModelError("In Python a power is written x ** y, not x ^ y.")

    __rxor__ = __xor__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any) -> "Expression":
        """Let NumPy's numbers and functions (np.exp) meet expressions."""
        name = {"greater": "gt", "greater_equal": "ge", "less": "lt", "less_equal": "le"}
        name |= {"equal": "eq", "not_equal": "ne"}
        special: dict[str, Any] = {key: getattr(operator, name[key]) for key in name}
        special |= {"minimum": minimum, "maximum": maximum, "absolute": abs}
        if method != "__call__" or not hasattr(jnp, ufunc.__name__):
            self._is_no_number()
        if ufunc.__name__ in special:
            return special[ufunc.__name__](*map(as_expression, inputs))
        return Pointwise(getattr(jnp, ufunc.__name__), *inputs)

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "A model's quantity has no value yet, so Python's `if`, `min` and `max` cannot "
            "read it. Use solver.where, solver.minimum or solver.maximum."
        )

    def _is_no_number(self, *_: Any, **__: Any) -> NoReturn:
        raise ModelError(f"A model's quantity was used as a number or an array. {USE_THE_LANGUAGE}")

    __float__ = __array__ = _is_no_number

    def __call__(self, *_: Any) -> NoReturn:
        raise ModelError(
            "A model's quantity cannot be called. Write x.lag and x.lead for other dates, and "
            "f.at(x) for a function at another argument."
        )

    def __getitem__(self, index: Any) -> NoReturn:
        self()

    def __repr__(self) -> str:
        return f"<expression {describe_axes(self.axes)}>"


Value = Expression | float


def as_expression(value: Any) -> Expression:
    """Wrap a number; pass an expression on."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, Real) or getattr(value, "shape", None) == ():
        return Constant(float(value))
    raise ModelError(
        f"Expected a number or one of the model's quantities, not {type(value).__name__}. "
        "For one value per state of a discrete axis, write axis.values(a, b, ...)."
    )


def ordered(*groups: Iterable["Axis"]) -> tuple["Axis", ...]:
    """The union of axes in the order that all arrays use: as declared, primed ones last."""
    return tuple(sorted(set().union(*groups), key=lambda axis: axis.rank))


def describe_axes(axes: Iterable["Axis"]) -> str:
    """'on cash', or 'with no axis', for messages."""
    names = [axis.name for axis in axes]
    return "on " + " and ".join(names) if names else "with no axis"


class Constant(Expression):
    def __init__(self, value: float) -> None:
        self.value = value


class Axis(Expression):
    """A state that individuals or places differ in. As an expression it is the coordinate."""

    _declared = itertools.count()

    def __init__(self, name: str, resolution: Resolution) -> None:
        self.name = name
        self.resolution = resolution
        self.axes = (self,)
        self.base = self
        self.rank = (False, next(self._declared))
        self.shares: Expression | None = None  # Set on an axis of permanent types.

    @property
    def continuous(self) -> bool:
        return self.resolution.basis is not None

    @cached_property
    def prime(self) -> "Axis":
        """A second copy of the axis, x', for kernels: the next state, or another place."""
        if self.base is not self:
            raise ModelError(f"The axis {self.name} is primed already.")
        twin = Axis(self.name + "'", self.resolution)
        twin.base, twin.rank = self, (True, self.rank[1])
        return twin

    def values(self, *values: Value) -> Expression:
        """The quantity that takes these values in the states of a discrete axis, in order."""
        if self.continuous or len(values) != self.resolution.size:
            kind = "is continuous" if self.continuous else f"has {self.resolution.size} states"
            raise ModelError(f"{len(values)} values were given for '{self.name}', which {kind}.")

        def choose(state: Array, *options: Array) -> Any:
            return sum(jnp.where(state == i, option, 0.0) for i, option in enumerate(options))

        return _ByState(choose, self, *values)

    def __repr__(self) -> str:
        return f"<axis {self.name}>"


class Leaf(Expression):
    """A named input of the graph."""

    def __init__(self, name: str, axes: Iterable[Axis] = ()) -> None:
        self.name = name
        self.axes = ordered(axes)

    @cached_property
    def leaves(self) -> frozenset[tuple["Leaf", int]]:
        return frozenset({(self, 0)})

    def __repr__(self) -> str:
        return f"<{type(self).__name__.lower()} {self.name}>"


class Parameter(Leaf):
    """A number that stays fixed over time."""


class Variable(Leaf):
    """An unknown: a scalar, or a function on its axes."""


class Density(Variable):
    """A function that integrates to one."""


class Shock(Leaf):
    """An innovation: zero in the steady state, and seen in the period it arrives."""


class Placeholder(Leaf):
    """The argument of a user's lambda, such as the individual shock in a law of motion."""


class Pointwise(Expression):
    """A JAX function applied at each point, its arguments broadcast by axis."""

    def __init__(self, function: Callable[..., Any], *arguments: Value) -> None:
        self.function = function
        self.arguments = tuple(map(as_expression, arguments))
        self.axes = ordered(*(argument.axes for argument in self.arguments))

    def bind(self, grid: Any) -> Callable[..., Any]:
        """The function to apply on this grid."""
        return self.function


class _Equality(Pointwise):
    """One where two quantities are equal, or unequal, and zero elsewhere."""

    def __init__(self, left: Expression, right: Expression, equal: bool) -> None:
        super().__init__(lambda a, b: jnp.where((a == b) == equal, 1.0, 0.0), left, right)
        self._equal = equal

    def __bool__(self) -> bool:  # type: ignore[override]
        # Tuples of axes are compared through this, where it has to mean "the same axis".
        if all(isinstance(argument, Axis) for argument in self.arguments):
            return not self._equal
        return super().__bool__()


def _compare(left: Expression, right: Any, equal: bool) -> Any:
    if left is right:
        return equal
    if not isinstance(right, Expression | Real):
        return NotImplemented
    result = _Equality(left, as_expression(right), equal)
    if isinstance(left, Axis) and isinstance(right, Axis):
        return result
    moves = not all(isinstance(leaf, Parameter) for leaf, _ in result.leaves)
    if moves or any(axis.continuous for axis in result.axes):
        raise ModelError(
            "== and != apply to parameters and discrete axes only; compare other quantities with "
            "< or >. Write an equation as m.equation('name', left, right), without ==."
        )
    return result


class Shift(Expression):
    """Every date inside the argument, moved by `periods`."""

    def __init__(self, argument: Expression, periods: int) -> None:
        self.arguments, self.axes, self.periods = (argument,), argument.axes, periods

    @cached_property
    def leaves(self) -> frozenset[tuple[Leaf, int]]:
        return frozenset(
            (leaf, date if isinstance(leaf, Parameter) else date + self.periods)
            for leaf, date in self.arguments[0].leaves
        )


class Lag(Shift):
    """The argument as it was known a period ago. `timing` takes the leads out of it."""

    def __init__(self, argument: Expression) -> None:
        super().__init__(argument, -1)


class Steady(Expression):
    """The argument's steady-state value: it does not move with the dynamics."""

    def __init__(self, argument: Expression) -> None:
        self.arguments, self.axes = (argument,), argument.axes


class Relabel(Expression):
    """The argument with some axes swapped for their twins."""

    def __init__(self, argument: Expression, names: Mapping[Axis, Axis]) -> None:
        self.arguments = (argument,)
        self.sources = {names.get(axis, axis): axis for axis in argument.axes}
        self.axes = ordered(self.sources)


class Interpolate(Expression):
    """The first argument read at positions, one argument for each axis in `along`."""

    def __init__(
        self, function: Expression, positions: Mapping[Axis, Expression], linear: bool
    ) -> None:
        self.arguments = (function, *positions.values())
        self.along = tuple(positions)
        self.linear = linear
        kept = set(function.axes) - set(positions)
        self.axes = ordered(kept, *(position.axes for position in positions.values()))


class CellRange(Expression):
    """How much the argument varies across each cell in the steady state.

    It is part of the discretisation, so the dynamics hold it fixed and stay pointwise.
    """

    def __init__(self, argument: Expression) -> None:
        self.arguments, self.axes = (argument,), argument.axes


class _ByState(Pointwise):
    def bind(self, grid: Any) -> Callable[..., Any]:
        axis, *values = self.arguments
        assert isinstance(axis, Axis)
        if grid.basis(axis).size != len(values):
            raise ModelError(
                f"The axis '{axis.base.name}' has {grid.basis(axis).size} states, but the model "
                f"gives {len(values)} values for it."
            )
        return self.function


def minimum(first: Value, *others: Value) -> Expression:
    """The least of the arguments at each point, its kink averaged over the cell."""
    return reduce(_minimum, others, as_expression(first))


def maximum(first: Value, *others: Value) -> Expression:
    """The greatest of the arguments at each point, its kink averaged over the cell."""
    return -minimum(-first, *(-other for other in others))


def _minimum(left: Expression, right: Value) -> Expression:
    return Pointwise(mean_minimum, left, right, CellRange(left - right))


def _exceeds(left: Value, right: Value, strictly: bool) -> Expression:
    """The share of each cell in which left > right: 0 or 1 except at the threshold."""
    gap = as_expression(left) - right
    return Pointwise(partial(step, strictly), gap, CellRange(gap))
