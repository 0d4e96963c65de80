"""Watching whether an Euler equation can be trusted to give the best choice.

It can if the value is concave. Then the marginal value that it reads, in whatever units, and the
rule that it gives are both monotone along the axis of the choice.
"""

from collections.abc import Iterable, Iterator

import jax.numpy as jnp
from jax import Array

from .._status import Concern
from .expression import Axis, Density, Expression, Interpolate, Relabel, Variable, ordered
from .graph import walk
from .motion import FromKernel
from .nodes import Contract, Functional, Rounded, Weights
from .transition import Monitor

#: A change below this share of the values is flat.
FLAT = 1e-6


class Reversal(Functional):
    """The share of the mass at which a function runs against its main direction along an axis."""

    def __init__(self, what: str, value: Expression, axis: Axis, mass: Expression) -> None:
        place = ordered(value.axes, mass.axes).index(axis)

        def measure(values: Array, mass: Array) -> Array:
            values, mass = jnp.moveaxis(values, place, 0), jnp.moveaxis(jnp.abs(mass), place, 0)
            change, between = jnp.diff(values, axis=0), mass[1:] + mass[:-1]
            flat = FLAT * (jnp.abs(values[1:]) + jnp.abs(values).mean(axis=0) / len(values))
            up, down = (jnp.where(way * change > flat, between, 0).sum(axis=0) for way in (1, -1))
            return jnp.minimum(up, down).sum() / between.sum()

        super().__init__(measure, [value, mass])
        self.what = what


def watch_optimality(
    label: str, equation: Expression, unknown: Variable, densities: Iterable[Density]
) -> Iterator[Monitor]:
    """Monitors for each function that the equation reads at a place which its unknown decides."""
    for axis, read, rule in _readings(equation):
        if (unknown, 0) not in rule.leaves or axis.base not in rule.axes:
            continue
        if not axis.continuous or axis.resolution.periodic:
            continue
        twins = {a: a.base for a in read.axes if a.base not in read.axes}
        subjects = {f"the rule that '{label}' gives": rule}
        read = Relabel(read, twins)
        # With two assets, what is read may be a ratio of marginal values, which can go either way.
        if [a for a in read.axes if a.continuous] == [axis.base]:
            subjects[f"the marginal value that '{label}' reads"] = read
        for what, value in subjects.items():
            spanned = {a for a in value.axes if a.continuous}
            fitting = [d for d in densities if {a for a in d.axes if a.continuous} == spanned]
            mass = fitting[0] * Weights(fitting[0].axes) if fitting else Weights(spanned)
            reversal = Reversal(what, value, axis.base, mass)
            yield Monitor(Concern.LOCAL, axis.base, reversal)


def _readings(equation: Expression) -> Iterator[tuple[Axis, Expression, Expression]]:
    """Each axis along which a function is read, with the function and what decides the place."""
    for node in walk([equation]):
        if isinstance(node, Interpolate) and not isinstance(node, Rounded):
            for axis, position in zip(node.along, node.arguments[1:], strict=True):
                yield axis, node.arguments[0], position
        elif isinstance(node, Contract) and isinstance(kernel := node.arguments[0], FromKernel):
            for given in kernel.arguments:
                yield kernel.axis, node.arguments[1], given
