"""The derivative of each kind of node, as a block. I(p) interpolates at the positions p.

Pointwise      g(a, b, ...)             in a: diag(dg/da), by one forward pass for all points
Contract       sum over x of k(x) a(x)  in a: the kernel k
Interpolate    I(p) a                   in a: I(p)      in p: diag(dI/dp a)
Spread         I(p)' a                  in a: I(p)'     in p: (dI/dp)' diag(a)
Functional     g(a), a scalar           in a: its gradient, as a row
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._language.expression import (
    CellRange,
    Expression,
    Interpolate,
    Leaf,
    Pointwise,
    Relabel,
    Shift,
    Steady,
)
from .._language.nodes import Contract, Functional, Held, Spread
from .block import Block, accumulate
from .chain_rule import Circuit, Port, Source
from .evaluate import Evaluation, cell_range_derivative, read_axes
from .factors import Tensor, column, multiplier

#: Derivatives with respect to dated nodes.
Derivatives = dict[tuple[Expression, int], Block]

ONE: Any = np.float64(1.0)


class Linearisation:
    """Derivatives at a steady state with respect to the leaves in `unknowns`.

    With `dated` off, all dates move together, as they do between steady states.
    With `cells` on, so does each cell's range at a kink.
    """

    def __init__(
        self, value: Evaluation, unknowns: Collection[Leaf], dated: bool, cells: bool = False
    ) -> None:
        self.value, self.grid, self.cells = value, value.grid, cells
        self.unknowns, self.dated = set(unknowns), dated
        self.moves = cache(self._moves)
        self.local = cache(self._local)
        self._stencil = value.own_stencil

    def circuit(
        self,
        rows: Mapping[str, Expression],
        port: Callable[[Expression, int], Port | None],
        stops: Collection[Expression] = (),
    ) -> Circuit:
        """The rows' derivatives. `port` names each dated leaf or stop; None if it stays still."""
        blocks: dict[tuple[Expression, Expression, int], Block] = {}
        numbers: dict[tuple[Expression, Expression, int], int] = {}
        steps: list[tuple[tuple[Source, int], ...]] = []

        @cache
        def step(node: Expression, date: int) -> int | None:
            wires = []
            ends = isinstance(node, Leaf) or node in stops
            for (source, shift), block in (self._itself if ends else self.local)(node).items():
                end = isinstance(source, Leaf) or source in stops
                wire = port(source, date + shift) if end else step(source, date + shift)
                if wire is not None:
                    blocks[node, source, shift] = block
                    wires.append((wire, numbers.setdefault((node, source, shift), len(numbers))))
            if wires:
                steps.append(tuple(wires))
            return len(steps) - 1 if wires else None

        found = {name: step(row, 0) for name, row in rows.items() if self.moves(row)}
        ends = {name: end for name, end in found.items() if end is not None}
        return Circuit.of(blocks.values(), tuple(steps), ends)

    def _moves(self, node: Expression) -> bool:
        varies = self.cells and any(axis.continuous for axis in node.axes)
        if isinstance(node, Held) or (isinstance(node, CellRange) and not varies):
            return False
        if self.dated and isinstance(node, Steady):
            return False
        return node in self.unknowns or any(map(self.moves, node.arguments))

    def _itself(self, node: Expression) -> Derivatives:
        space = self.grid.space(node.axes)
        return {(node, 0): Block.of(multiplier(ONE, (), space, space))}

    def _local(self, node: Expression) -> Derivatives:
        """Derivatives with respect to the nearest nodes that have fewer axes or mix points.

        Stopping there means that a kernel is passed over once for each of its own arguments,
        however many variables those depend on.
        """
        if isinstance(node, Shift | Steady):
            shift = node.periods if isinstance(node, Shift) and self.dated else 0
            inner = self._within(node.arguments[0])
            return {(source, date + shift): block for (source, date), block in inner.items()}
        result: Derivatives = {}
        for index, argument in enumerate(node.arguments):
            if not self.moves(argument):
                continue
            if isinstance(node, Interpolate | Spread):
                outer = self._moved(node, index)
            elif isinstance(node, CellRange):
                outer = Block.of(cell_range_derivative(self.value, node))
            else:
                outer = Block.of(self._partial(node, index))
            narrower = isinstance(node, Pointwise) and argument.axes != node.axes
            if narrower or isinstance(argument, Leaf):
                accumulate(result, (argument, 0), outer)
                continue
            for key, inner_block in self._within(argument).items():
                accumulate(result, key, outer.after(inner_block))
        return result

    def _within(self, node: Expression) -> Derivatives:
        return self.local(node) if isinstance(node, Pointwise | Shift) else self._itself(node)

    def _partial(self, node: Expression, index: int) -> Tensor:
        """The derivative with respect to one argument."""
        space, argument = self.grid.space, node.arguments[index]
        output, inputs = space(node.axes), space(argument.axes)
        values = [self.value(each) for each in node.arguments]
        match node:
            case Pointwise() if node.function in (jnp.add, jnp.subtract, jnp.negative):
                negative = node.function is (jnp.subtract if index else jnp.negative)
                return multiplier(-ONE if negative else ONE, (), output, inputs)
            case Pointwise() if node.function is jnp.multiply:
                other = node.arguments[1 - index]
                return multiplier(values[1 - index], space(other.axes), output, inputs)
            case Pointwise() if node.function is jnp.divide and index == 0:
                return multiplier(1 / values[1], space(node.arguments[1].axes), output, inputs)
            case Pointwise() if (
                node.function is jnp.power and not node.arguments[1].axes and inputs
            ):
                return multiplier(
                    _slope_of_power(self.value(node), *values), output, output, inputs
                )
            case Pointwise():
                slope = _slope(self.value.function(node), values, index)
                return multiplier(slope, output, output, inputs)
            case Contract():
                other = node.arguments[1 - index]
                ties = tuple((a.name, a.name) for a in argument.axes if a in node.axes)
                # An axis that only the other argument has, and that is summed, sums out here.
                alone = [i for i, a in enumerate(other.axes) if a not in node.axes + argument.axes]
                kept = [axis for i, axis in enumerate(other.axes) if i not in alone]
                labels = tuple(("out" if a in node.axes else "in", a.name) for a in kept)
                array = values[1 - index].sum(tuple(alone)) if alone else values[1 - index]
                return Tensor(array, labels, output, inputs, ties)
            case Relabel():
                names = {old: new for new, old in node.sources.items()}
                ties = tuple((axis.name, names[axis].name) for axis in argument.axes)
                return Tensor(ONE, (), output, inputs, ties)
            case Functional():
                return column(jax.grad(self.value.function(node), index)(*values), inputs).T
        raise TypeError(f"No rule differentiates {type(node).__name__}.")

    def _moved(self, node: Interpolate | Spread, index: int) -> Block:
        """The derivative of an interpolation, or of its adjoint, with respect to one argument."""
        value, space = self.value, self.grid.space
        a, *p = (value(argument) for argument in node.arguments)
        readers, inputs = space(read_axes(node)), space(node.arguments[index].axes)
        if index == 0:
            stencil = Block.of(self._stencil(node))
            if isinstance(node, Interpolate) or readers == inputs:
                return stencil
            return stencil.after(Block.of(multiplier(ONE, (), readers, inputs)))
        if isinstance(node, Interpolate):
            slope = _slope(lambda *at: value.move(node, a, at), p, index - 1)
            return Block.of(multiplier(slope, readers, readers, inputs))
        shifts = _slope(lambda *at: value.stencil(node, at).weights, p, index - 1)
        mass = multiplier(value.widen(node, a), readers, readers, inputs)
        return Block(((replace(self._stencil(node), weights=shifts), mass),))


def _slope_of_power(power: Array, x: Array, y: Array) -> Array:
    """In x, from the power itself: another would cost as much as all other operations together."""
    at_zero = jax.lax.stop_gradient(_slope(jnp.power, [jnp.zeros(()), y], 0))
    return jnp.where(x == 0, at_zero, y * power / jnp.where(x == 0, 1.0, x))


def _slope(function: Callable[..., Array], values: list[Array], index: int) -> Array:
    """A pointwise function's derivative in one argument: all its points move at once."""

    def vary(value: Array) -> Array:
        return function(*values[:index], value, *values[index + 1 :])

    return jax.jvp(vary, (jnp.asarray(values[index]),), (jnp.ones_like(values[index]),))[1]
