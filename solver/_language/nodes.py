"""The nodes that integrals and transitions make."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .expression import Axis, Expression, Interpolate, Shift, ordered


class Weights(Expression):
    """The quadrature weights of some axes."""

    def __init__(self, axes: Iterable[Axis]) -> None:
        self.axes = ordered(axes)


class Contract(Expression):
    """The product of two arguments, summed over the axes `over`, which one of them has."""

    def __init__(self, left: Expression, right: Expression, over: Iterable[Axis]) -> None:
        self.arguments = (left, right)
        self.axes = ordered({*left.axes, *right.axes} - set(over))


class Spread(Expression):
    """The adjoint of linear `Interpolate`: masses shared out among the points near positions."""

    linear = True

    def __init__(
        self, mass: Expression, positions: Mapping[Axis, Expression], onto: Iterable[Axis]
    ) -> None:
        self.arguments = (mass, *positions.values())
        self.along = tuple(positions)
        self.axes = ordered(onto)


class Rounded(Interpolate):
    """A function read by straight lines with rounded corners, or that reading's `order`th slope."""

    def __init__(self, function: Expression, axis: Axis, position: Expression, order: int) -> None:
        super().__init__(function, {axis: position}, linear=False)
        self.order = order


class Functional(Expression):
    """A scalar computed from its arguments' values on the whole grid."""

    def __init__(self, function: Callable[..., Any], arguments: Iterable[Expression]) -> None:
        self.function = function
        self.arguments = tuple(arguments)


class Held(Expression):
    """function(grid, *arrays), worked out afresh in each period and held in the Jacobian.

    It serves where a small change has no effect on the result, as with an optimum in its value.
    The Jacobian's own gradient does pass through it.
    """

    def __init__(
        self, function: Callable[..., Any], arguments: Iterable[Expression], axes: Iterable[Axis]
    ) -> None:
        self.function = function
        self.arguments, self.axes = tuple(arguments), ordered(axes)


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
