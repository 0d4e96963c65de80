"""The derivative of a function along an axis.

Differences across a kink would blend its two sides, so the chain rule is followed through every
pointwise operation, and only what is left, such as an unknown, is differentiated by its basis:

    minimum(f, g)' = share f' + (1 - share) g',     with the share of the cell in which f < g.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._errors import ModelError, unknown
from .expression import (
    Axis,
    CellRange,
    Expression,
    Interpolate,
    Lag,
    Pointwise,
    Shift,
    Steady,
    Value,
    as_expression,
    describe_axes,
)
from .kinks import step
from .motion import FromKernel
from .operations import extend
from .sparse import SparseGrid


class Slope(Interpolate):
    """A function read at its own points, by the stencil of the derivative."""

    def __init__(self, function: Expression, axis: Axis, coordinate: int | None) -> None:
        super().__init__(function, {axis: axis}, linear=False)
        self.coordinate = coordinate

    def stencil(self, basis: Any, place: Array) -> tuple[Array, Array]:
        if self.coordinate is None:
            return basis.slopes(place)
        return basis.partials(place, self.coordinate)


class _Chained(Pointwise):
    """The derivative of a pointwise node, given those of some of its arguments, by index."""

    def __init__(self, node: Pointwise, slopes: Mapping[int, Expression]) -> None:
        super().__init__(jax.jvp, *node.arguments, *slopes.values())
        self.node, self.varying = node, tuple(slopes)

    def bind(self, grid: Any) -> Callable[..., Any]:
        function, count = self.node.bind(grid), len(self.node.arguments)

        def compute(*values: Array) -> Array:
            def vary(*varied: Array) -> Array:
                given = dict(zip(self.varying, varied, strict=True))
                return function(*(given.get(index, values[index]) for index in range(count)))

            points = [jnp.asarray(values[index], float) for index in self.varying]
            pairs = zip(values[count:], points, strict=True)
            return jax.jvp(vary, points, [jnp.broadcast_to(s, x.shape) for s, x in pairs])[1]

        return compute


def derivative(function: Value, axis: Axis, coordinate: str | None = None) -> Expression:
    """The slope of a function along a continuous axis, or along a `coordinate` of a sparse grid.

    At a bound it is the slope from inside. A jump, as in `x > y`, adds nothing to it.
    """
    function, index = as_expression(function), _coordinate(axis, coordinate)
    if axis not in function.axes:
        raise ModelError(
            f"derivative(): the quantity is one {describe_axes(function.axes)}, so it has no slope "
            f"along '{axis.name}'."
        )

    @cache
    def slope(node: Expression) -> Expression | None:
        """None where it is zero. A slope may lack some of the node's axes."""
        if axis not in node.axes or isinstance(node, CellRange) or _is_threshold(node):
            return None
        if node is axis:
            return as_expression(1.0)
        if type(node) in (Shift, Lag, Steady):
            inner = slope(node.arguments[0])
            return None if inner is None else node.with_arguments([extend(inner, node.axes)])
        # A kernel's row and a sparse grid's coordinates are read off the grid, not off the axis.
        on_grid = isinstance(node, FromKernel) or (index is not None and axis in {*node.arguments})
        if not isinstance(node, Pointwise) or on_grid:
            return Slope(node, axis, index)
        slopes = {i: s for i, s in enumerate(map(slope, node.arguments)) if s is not None}
        return _Chained(node, slopes) if slopes else None

    found = slope(function)
    return extend(0.0 if found is None else found, function.axes)


def _is_threshold(node: Expression) -> bool:
    return getattr(getattr(node, "function", None), "func", None) is step


def _coordinate(axis: Axis, name: str | None) -> int | None:
    """The number of a sparse grid's coordinate, or None on an axis that is continuous."""
    if not isinstance(axis, Axis):
        raise ModelError(
            "derivative(f, axis) takes one of the model's axes. For the slope in another "
            "function g, write derivative(f, axis) / derivative(g, axis)."
        )
    if isinstance(grid := axis.base, SparseGrid):
        if name not in grid.names:
            raise ModelError("derivative(): " + unknown("coordinate", str(name), grid.names))
        return grid.names.index(name)
    if not axis.continuous:
        raise ModelError(
            f"derivative(): the axis '{axis.name}' is discrete. For the step to its next state, "
            f"write f.at({{{axis.name}: {axis.name} + 1}}) - f."
        )
    if name is not None:
        raise ModelError(f"derivative(): '{axis.name}' is no sparse grid, so has no coordinates.")
    return None
