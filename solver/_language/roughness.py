"""Watching whether the grid resolves hand-written kernels, kinks and named impulses."""

import jax.numpy as jnp
from jax import Array

from .._status import Concern
from .expression import Axis, CellRange, Density, Expression
from .graph import walk
from .motion import FromKernel
from .nodes import Contract, Functional, Weights
from .transition import Monitor, Watched


class Roughness(Functional):
    """The size of second differences along an axis, over that of the values.

    It is 1 for a peak on one point, and about (step / width)^2 / 4 for a smooth one.
    """

    def __init__(self, what: str, value: Expression, axis: Axis) -> None:
        def measure(values: Array) -> Array:
            values = jnp.moveaxis(values, value.axes.index(axis), 0)
            if axis.resolution.periodic:
                bends = jnp.diff(values, 2, 0, values[-1:], values[:1])
            else:
                bends = jnp.diff(values, 2, 0)
            total = jnp.abs(values).sum()
            return jnp.abs(bends).sum() / (4 * jnp.where(total > 0, total, 1))

        super().__init__(measure, [value])
        self.what = what


class KinkMass(Functional):
    """The share of a density in the cell of a kink, which is treated as if it were even there."""

    def __init__(self, kink: CellRange, density: Expression) -> None:
        def measure(gap: Array, spread: Array, values: Array, weights: Array) -> Array:
            near = jnp.maximum(spread - jnp.abs(gap), 0) / jnp.where(spread > 0, spread, 1)
            return jnp.sum(jnp.where(near > 0, near * values * weights, 0))

        super().__init__(measure, [*kink.arguments, kink, density, Weights(density.axes)])


def _monitor(what: str, value: Expression, axis: Axis) -> Monitor:
    return Monitor(Concern.COARSE, axis.base, Roughness(what, value, axis))


def watch_equation(label: str, equation: Expression) -> Expression:
    """The equation, with a monitor on each kernel it integrates against, and each kink."""
    found: dict[tuple, Monitor] = {}
    densities = [node for node in walk([equation]) if isinstance(node, Density)]
    for node in walk([equation]):
        if isinstance(node, CellRange) and (axes := [a for a in node.axes if a.continuous]):
            for density in densities:
                if density.axes == node.axes:
                    found[node, density] = Monitor(Concern.COARSE, axes[0], KinkMass(node, density))
        if not isinstance(node, Contract) or isinstance(node.arguments[0], FromKernel):
            continue
        kernel = node.arguments[0]
        for axis in kernel.axes:
            paired = any(other.base is axis.base and other is not axis for other in node.axes)
            if axis.continuous and axis not in node.axes and paired:
                found[kernel, axis] = _monitor(f"a kernel in '{label}'", kernel, axis)
    return Watched(equation, 0, list(found.values())) if found else equation


def watch_impulses(shock: Expression, impulses: dict[str, Expression]) -> Expression:
    """The shock, with a monitor on each of its named impulses."""
    monitors = [
        _monitor(f"the impulse '{name}'", shape, axis)
        for name, shape in impulses.items()
        for axis in shape.axes
        if axis.continuous
    ]
    return Watched(shock, 0, monitors) if monitors else shock
