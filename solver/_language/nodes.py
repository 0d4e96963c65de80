"""The operations of the graph that are not pointwise."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .expression import Axis, Expression, Shift, ordered


class Weights(Expression):
    """The quadrature weights of some axes."""

    def __init__(self, axes: Iterable[Axis]) -> None:
        self.axes = ordered(axes)


class Contract(Expression):
    """The product of two arguments, summed over the axes `over`, which one of them has."""

    def __init__(self, left: Expression, right: Expression, over: Iterable[Axis]) -> None:
        self.arguments = (left, right)
        self.axes = ordered({*left.axes, *right.axes} - set(over))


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


class Spread(Expression):
    """The adjoint of linear `Interpolate`: masses shared out among the points near positions."""

    linear = True

    def __init__(
        self, mass: Expression, positions: Mapping[Axis, Expression], onto: Iterable[Axis]
    ) -> None:
        self.arguments = (mass, *positions.values())
        self.along = tuple(positions)
        self.axes = ordered(onto)


class Functional(Expression):
    """A scalar computed from its arguments' values on the whole grid."""

    def __init__(self, function: Callable[..., Any], arguments: Iterable[Expression]) -> None:
        self.function = function
        self.arguments = tuple(arguments)


class CellRange(Expression):
    """How much the argument varies across each cell in the steady state.

    It is part of the discretisation, so the dynamics hold it fixed and stay pointwise.
    """

    def __init__(self, argument: Expression) -> None:
        self.arguments, self.axes = (argument,), argument.axes


class Expected(Shift):
    """What `move.expect` returns."""


class Drawn(Contract):
    """A step of `move.push`, whose first argument is the chances of the move."""


class Realised(Shift):
    """A part of a move. Like any rule, its leads are the values on arrival."""

    def __init__(self, argument: Expression) -> None:
        super().__init__(argument, 0)


class Named(Shift):
    """A scalar that is to be an unknown of its own."""

    def __init__(self, argument: Expression) -> None:
        super().__init__(argument, 0)
