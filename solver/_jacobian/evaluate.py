"""The values of expressions on a grid."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from .._compile import apart
from .._language.derivatives import Slope
from .._language.envelope import rounded
from .._language.expression import (
    Axis,
    CellRange,
    Constant,
    Expression,
    Interpolate,
    Leaf,
    Pointwise,
    Relabel,
    Shift,
    Shock,
    Steady,
    ordered,
)
from .._language.kinks import mean_minimum
from .._language.nodes import Contract, Functional, Held, Rounded, Spread, Weights
from .factors import Sparse, product
from .grid import Grid


class Evaluation:
    """Values at a steady state, where dates do not matter and each node is computed once."""

    def __init__(
        self,
        grid: Grid,
        values: Mapping[str, Array],
        known: Mapping[Expression, Array] | None = None,
    ) -> None:
        self.grid = grid
        self.values = values
        self._known = {(node, 0): value for node, value in (known or {}).items()}
        self._stencils: dict[Expression, Sparse] = {}

    def __call__(self, node: Expression, date: int = 0) -> Array:
        if (node, date) not in self._known:
            self._known[node, date] = self._dated(node, date)
        return self._known[node, date]

    def _dated(self, node: Expression, date: int) -> Array:
        if isinstance(node, Shock):
            return jnp.zeros(self.grid.shape(node.axes))
        if isinstance(node, Leaf):
            return self.values[node.name]
        return self._compute(node, [self(argument) for argument in node.arguments])

    def _compute(self, node: Expression, values: list[Array]) -> Array:
        grid = self.grid
        match node:
            case Pointwise() if node.function is mean_minimum and node.axes and _traced(values):
                return apart(self.function(node), *values)  # Nearly all else reads a constraint.
            case Pointwise() | Functional():
                return self.function(node)(*values)
            case Shift() | Steady():
                return values[0]
            case Constant():
                return np.float64(node.value)  # type: ignore[return-value]
            case Axis():
                return jnp.asarray(grid.basis(node).points)
            case Weights():
                return jnp.asarray(grid.weights(node.axes))
            case Contract():
                left, right = node.arguments
                return product(values[0], left.axes, values[1], right.axes, node.axes)
            case Relabel():
                source = node.arguments[0].axes
                return values[0].transpose([source.index(node.sources[a]) for a in node.axes])
            case Interpolate() | Spread():
                return self.move(node, values[0], values[1:])
            case Held():
                return node.function(grid, *map(jnp.asarray, values))
            case CellRange():
                return _cell_range(grid, node.axes, values[0])
        raise TypeError(f"No rule evaluates {type(node).__name__}.")

    def function(self, node: Pointwise | Functional) -> Callable[..., Array]:
        """The node as a function of its arguments' values."""
        grid = self.grid
        if isinstance(node, Functional):
            axes = ordered(*(a.axes for a in node.arguments))
        else:
            axes = node.axes

        def apply(*values: Array) -> Array:
            pairs = zip(values, node.arguments, strict=True)
            aligned = [grid.align(value, argument.axes, axes) for value, argument in pairs]
            if isinstance(node, Functional):
                return jnp.reshape(node.function(*jnp.broadcast_arrays(*aligned)), ())
            if node.function is jnp.power and axes and not node.arguments[1].axes:
                return _power(*aligned)
            return jnp.broadcast_to(node.bind(grid)(*aligned), grid.shape(axes))

        return apply

    def move(self, node: Interpolate | Spread, value: Array, positions: Sequence[Array]) -> Array:
        """Interpolate or spread a value."""
        moved = self.stencil(node, positions) @ self.widen(node, value).reshape(-1, 1)
        return moved.reshape(self.grid.shape(node.axes))

    def own_stencil(self, node: Interpolate | Spread) -> Sparse:
        """That at its positions' values, worked out once."""
        if node not in self._stencils:
            self._stencils[node] = self.stencil(node, [self(a) for a in node.arguments[1:]])
        return self._stencils[node]

    def widen(self, node: Interpolate | Spread, value: Array) -> Array:
        """The first argument on the axes that the stencil reads."""
        if isinstance(node, Interpolate):
            return value
        axes = read_axes(node)
        aligned = self.grid.align(value, node.arguments[0].axes, axes)
        return jnp.broadcast_to(aligned, self.grid.shape(axes))

    def stencil(self, node: Interpolate | Spread, positions: Sequence[Array]) -> Sparse:
        """The node as a linear map of its first argument."""
        grid, spreading = self.grid, isinstance(node, Spread)
        source = node.axes if spreading else node.arguments[0].axes
        readers = read_axes(node)
        given = dict(zip(node.along, zip(positions, node.arguments[1:], strict=True), strict=True))
        shape = (1, *grid.shape(readers))
        indices, weights = jnp.zeros(shape, jnp.int32), jnp.ones(shape)
        for axis in source:
            basis = grid.basis(axis)
            indices = indices * basis.size
            if axis not in given:
                indices += grid.align(np.arange(basis.size, dtype=np.int32), [axis], readers)
                continue
            value, position = given[axis]
            place = jnp.broadcast_to(grid.align(value, position.axes, readers), shape[1:])
            if isinstance(node, Slope):
                near = node.stencil(basis, place)
            elif isinstance(node, Rounded):
                near = rounded(basis, place, node.order)
            else:
                near = basis.lottery(place) if node.linear else basis.stencil(place)
            index, weight = (jnp.moveaxis(part, -1, 0) for part in near)
            indices = (indices[:, None] + index.astype(jnp.int32)).reshape(-1, *shape[1:])
            weights = (weights[:, None] * weight).reshape(-1, *shape[1:])
        flat = (len(indices), -1)
        spaces = grid.space(readers), grid.space(source)
        gather = Sparse(indices.reshape(flat), weights.reshape(flat), *spaces)
        return gather.T if spreading else gather


def read_axes(node: Interpolate | Spread) -> tuple[Axis, ...]:
    """The axes of the points that have a position."""
    return (
        node.axes if isinstance(node, Interpolate) else ordered(*(a.axes for a in node.arguments))
    )


class DatedEvaluation(Evaluation):
    """Values away from the steady state: `path(leaf, date)` gives variables and shocks."""

    def __init__(self, steady: Evaluation, path: Callable[[Leaf, int], Array]) -> None:
        super().__init__(steady.grid, steady.values)
        self._steady, self._path = steady, path

    def _dated(self, node: Expression, date: int) -> Array:
        if isinstance(node, Steady | CellRange):
            return self._steady(node)
        if isinstance(node, Leaf):
            return self._path(node, date)
        date += node.periods if isinstance(node, Shift) else 0
        return self._compute(node, [self(argument, date) for argument in node.arguments])


def _traced(values: list[Array]) -> bool:
    return any(isinstance(value, jax.core.Tracer) for value in values)


@jax.custom_jvp
def _power(x: Array, y: Array) -> Array:
    """For one exponent. XLA vectorises exp and not pow, which takes three times as long."""
    size = jnp.exp(y * jnp.log(jnp.abs(x)))
    return jnp.where(y == 0, 1.0, jnp.where(x < 0, (-1.0) ** y * size, size))


@partial(_power.defjvp, symbolic_zeros=True)
def _differentiate(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (x, y), (dx, dy) = primals, tangents
    if isinstance(dy, SymbolicZero):  # The slope in y is NaN below zero.
        return jax.jvp(lambda x: x**y, (x,), (dx,))
    if isinstance(dx, SymbolicZero):
        return jax.jvp(lambda y: x**y, (y,), (dy,))
    return jax.jvp(jnp.power, primals, tangents)


def _cell_slopes(grid: Grid, axes: Sequence[Axis], gap: Array) -> dict[int, Array]:
    """The change across each cell, by continuous dimension."""
    slopes = {}
    for dimension, axis in enumerate(axes):
        if axis.continuous:
            basis = grid.basis(axis)
            # A point on a bound may hold an atom, which is on one side of the kink or the other.
            interior = grid.align(
                basis.periodic | ~np.isin(basis.points, basis.bounds), [axis], axes
            )
            slopes[dimension] = jnp.asarray(jnp.gradient(gap, axis=dimension)) * interior
    return slopes


def _cell_range(grid: Grid, axes: Sequence[Axis], gap: Array) -> Array:
    squares = sum((s**2 for s in _cell_slopes(grid, axes, gap).values()), jnp.zeros_like(gap))
    usable = jax.lax.is_finite(squares) & (squares > 0)
    return jnp.where(usable, jnp.sqrt(jnp.where(usable, squares, 1.0)), 0.0)


def cell_range_derivative(value: Evaluation, node: CellRange) -> Sparse:
    """How each cell's range moves with the argument at the neighbouring points."""
    grid, spread = value.grid, value(node)
    points = np.arange(spread.size, dtype=np.int32).reshape(spread.shape)
    indices, weights = [], []
    for dimension, slope in _cell_slopes(grid, node.axes, value(node.arguments[0])).items():
        own = np.arange(points.shape[dimension])
        below, above = np.maximum(own - 1, 0), np.minimum(own + 1, own[-1])
        width = grid.align(above - below, [node.axes[dimension]], node.axes)
        share = jnp.where(spread > 0, slope / spread / width, 0.0).ravel()
        indices += [points.take(side, dimension).ravel() for side in (above, below)]
        weights += [share, -share]
    space = grid.space(node.axes)
    return Sparse(jnp.array(indices), jnp.array(weights), space, space)
