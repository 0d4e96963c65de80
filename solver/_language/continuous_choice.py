"""A continuous choice under a value that need not be concave, and the movement of its jumps.

The choice is s = low + f room, and `envelope` finds the fraction f. With Q = payoff + later,

    value = Q(s) with f held (the envelope theorem),     df = -dQ_s / (Q_ss room).

Where the choice jumps between two points, those in between go one way or the other. If a point
would lose A by copying its neighbour's f, and the neighbour B by copying its own, then the last
B / (A + B) of the way does better as the neighbour does. That share moves as the jump does.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._bases import Basis, Resolution
from .._errors import ModelError
from .._status import Concern
from .covariances import Along
from .envelope import best, finite, slope, slope_and_bend
from .expression import (
    Axis,
    Expression,
    Interpolate,
    Pointwise,
    Value,
    as_expression,
    describe_axes,
    ordered,
)
from .motion import Motion
from .nodes import Held, Rounded, Weights
from .operations import total
from .timing import foreseen
from .transition import Choice, Draw, Monitor

Rule = Callable[[Expression], Value]


class ContinuousChoice(Choice):
    """Picking the next state s of a continuous axis, for the most of `payoff(s)` plus `later` at s.

    The maximum is the global one between the `limits`, where None is the end of the grid.
    """

    def __init__(
        self, axis: Axis, payoff: Rule, later: Value, *, limits: tuple[Value | None, Value | None]
    ) -> None:
        self._begin(axis)
        problem = _Problem(axis, payoff, later, limits)
        found = problem.search()
        self._value, fraction = problem.worth(found), problem.responding(found)
        self._outcomes, self._shares = problem.place(fraction), as_expression(1.0)
        self._side: list[Axis] = []
        if across := [
            each for each in (axis, *found.axes) if each.continuous and each in found.axes
        ]:
            self._split(problem, fraction, across[0])
        self._landings[axis.prime] = self._outcomes
        self._monitors.append(Monitor(Concern.EDGE, axis, problem.stopped(found)))

    def _split(self, problem: "_Problem", fraction: Expression, across: Axis) -> None:
        """Share each point's mass between its own choice and its two neighbours'."""
        side = Axis(f"{problem.axis.name} neighbour", Resolution(None, 3))
        places = Along(across, _neighbours, across, side)
        copied = Interpolate(fraction, {across: places}, linear=True)
        A = Pointwise(_loss, self._value, problem.worth(copied))
        B = Interpolate(A, {across: places, side: 2 - side}, linear=True)
        lean = Along(across, _lean, across, side)
        copying = Pointwise(lambda A, B, lean: lean * (B / (A + B)) ** 2, A, B, lean)
        self._outcomes, self._side = problem.place(copied), [side]
        self._shares = copying + (side == 1) * (1 - total(copying, [side]))
        self._nodes.append(Draw(side, self._shares))

        # A jump's part in a response is its size times the density there, which has to be known.
        bend = total(side.values(1, -2, 1) * self._outcomes, [side])
        jump = Pointwise(lambda x: jnp.maximum(jnp.abs(x) - 1, 0), bend / Weights([across]))

        def uneven(mass: Expression) -> Expression:
            around = Interpolate(mass / Weights([across]), {across: places}, linear=True)
            bends = total(side.values(0.25, -0.5, 0.25) * around, [side])
            return Along(across, _inside, across) * Pointwise(jnp.abs, bends)

        self._monitors.append(Monitor(Concern.ATOMS, across, jump, "atoms", uneven))

    @property
    def choice(self) -> Expression:
        """The choice in each state; where it jumps, its mean over the cell."""
        return self.mean(lambda s: s)

    def mean(self, outcome: Rule) -> Expression:
        """A function of the choice, averaged over both sides of any jump in the cell."""
        values = as_expression(outcome(self._outcomes))
        return self._dated(total(self._shares * values, self._side))


class _Problem:
    """The objective and the limits of a continuous choice, as expressions."""

    def __init__(self, axis: Axis, payoff: Rule, later: Value, limits: Any) -> None:
        what = f"ContinuousChoice on '{axis.name}'"
        if not axis.continuous:
            raise ModelError(f"The axis '{axis.name}' is discrete: use DiscreteChoice.")
        if axis.resolution.periodic:
            raise ModelError(f"{what}: the axis cannot be periodic.")
        if isinstance(payoff, Expression) or not callable(payoff):
            raise ModelError(f"{what}: the payoff is a function of the choice, as in lambda s: ...")
        if not isinstance(limits, tuple | list) or len(limits) != 2:
            raise ModelError(f"{what}: give limits=(lowest, highest), with None for a grid's end.")
        self.axis, self.later = axis, foreseen(as_expression(later))
        if axis not in self.later.axes:
            raise ModelError(
                f"{what}: `later` is the value of having chosen each point of the axis, and this "
                f"one is a quantity {describe_axes(self.later.axes)}."
            )
        self.payoff = Motion(payoff, f"{what}: the payoff does not use the choice.")
        if self.payoff.kinked or self.payoff.folded or not self.payoff.pointwise:
            raise ModelError(
                f"{what}: the payoff must be a smooth formula in the choice. Put a function on "
                "the grid into `later`, a bound into `limits`, and each side of a kink or a fixed "
                "cost into an option of a DiscreteChoice."
            )
        self.inputs = [foreseen(each) for each in self.payoff.inputs]
        self.limits = [
            Along(axis, lambda basis: basis.points[0]) if limits[0] is None else limits[0],
            np.inf if limits[1] is None else limits[1],
        ]
        self.limits = [foreseen(as_expression(limit)) for limit in self.limits]
        self.low = Along(axis, _on_grid, self.limits[0])
        #: Negative where no choice is feasible.
        self.room = Along(axis, _room, *self.limits)
        if any(axis.prime in each.axes for each in (self.later, self.room, *self.inputs)):
            raise ModelError(f"{what}: the choice is the lambda's argument, not {axis.name}.prime.")

    def place(self, fraction: Expression) -> Expression:
        return self.low + fraction * self.room

    def search(self) -> Expression:
        axis, later, given = self.axis, self.later, [self.low, self.room, *self.inputs]
        others = [each for each in later.axes if each is not axis]
        state = ordered(others, *(each.axes for each in given))

        def search(grid: Any, W: Array, *values: Array) -> Array:
            W = jnp.moveaxis(W, later.axes.index(axis), -1)
            W = W.reshape([grid.basis(a).size if a in others else 1 for a in state] + [-1])
            low, room, *inputs = (
                grid.align(value, each.axes, state)
                for value, each in zip(values, given, strict=True)
            )
            return best(self.payoff, grid.basis(axis), W, low, jnp.maximum(room, 0), *inputs)

        return Held(search, [later, *given], state)

    def worth(self, fraction: Expression) -> Expression:
        """The objective: minus infinity where nothing is feasible."""

        def now(room: Array, s: Array, *inputs: Array) -> Array:
            def payoff(s: Array, *inputs: Array) -> Array:
                return jnp.where(room >= 0, self.payoff(inputs, s), jnp.nan)

            return finite(payoff, -jnp.inf, s, *inputs)

        s = self.place(fraction)
        return Pointwise(now, self.room, s, *self.inputs) + Rounded(self.later, self.axis, s, 0)

    def responding(self, found: Expression) -> Expression:
        """The same fraction, as a Newton step from itself, which gives it its derivatives."""

        def gain(f: Array, room: Array, bend: Array, s: Array, *inputs: Array) -> Array:
            bend = bend + slope_and_bend(partial(self.payoff, inputs), s)[1]
            return jnp.where((f > 0) & (f < 1) & (bend < 0), -1 / (bend * room), jnp.nan)

        def payoff_slope(s: Array, *inputs: Array) -> Array:
            return slope(partial(self.payoff, inputs), s)

        s = self.place(found)
        given = found, self.room, Rounded(self.later, self.axis, s, 2), s, *self.inputs
        step = Pointwise(partial(finite, gain, 0.0), *given)
        now = Pointwise(partial(finite, payoff_slope, 0.0), s, *self.inputs)
        held = Held(lambda _, x: x, [step], step.axes)
        return found + held * (now + Rounded(self.later, self.axis, s, 1))

    def stopped(self, found: Expression) -> Expression:
        """One where the grid's end, and not a limit, stops the choice."""

        def measure(basis: Basis, f: Array, low: Array, high: Array) -> Array:
            first, last, slack = basis.points[0], basis.points[-1], 1e-9 * basis.length
            under, over = (f <= 0) & (low < first - slack), (f >= 1) & (high > last + slack)
            return 1.0 * (under | over | (low > last + slack))

        return Along(self.axis, measure, found, *self.limits)


def _on_grid(basis: Basis, limit: Array) -> Array:
    first, last = basis.points[0], basis.points[-1]
    return jnp.where(limit < first, first, jnp.where(limit > last, last, limit))


def _room(basis: Basis, low: Array, high: Array) -> Array:
    """It ends just inside the limit, so that rounding cannot make consumption negative."""
    room = (1 - 1e-10) * (_on_grid(basis, high) - _on_grid(basis, low))
    return jnp.where(high < low, high - low, room)


def _neighbours(basis: Basis, point: Array, side: Array) -> Array:
    """The point below, the point itself, and the one above."""
    index = np.arange(basis.size).reshape(point.shape) + np.arange(-1, 2).reshape(side.shape)
    return jnp.asarray(basis.points[np.clip(index, 0, basis.size - 1)])


def _lean(basis: Basis, point: Array, side: Array) -> Array:
    """The share of a point's mass, a triangle that reaches its neighbours, on each side of it.

    Each side counts by the other's length, so that a straight rule keeps its mean. At either end
    of the grid, where a limit may hold an atom, nobody copies.
    """
    gaps = np.diff(basis.points)
    below, above = (np.pad(g / (gaps[1:] + gaps[:-1]), 1) for g in (gaps[1:], gaps[:-1]))
    return (side == 0) * below.reshape(point.shape) + (side == 2) * above.reshape(point.shape)


def _inside(basis: Basis, point: Array) -> Array:
    """Each point's weight, but for those at or beside an end, where an atom does no harm."""
    return basis.weights * ((point > basis.points[1]) & (point < basis.points[-2]))


def _loss(own: Array, copied: Array) -> Array:
    size = jax.lax.stop_gradient(jnp.where(jnp.isfinite(own), jnp.abs(own), 0.0))
    lost = jnp.where(jnp.isfinite(copied), finite(jnp.subtract, 0.0, own, copied), size)
    # Where the two choices are the same, rounding must not decide the shares or their slopes.
    return jnp.maximum(lost - 1e-13 * size - 1e-30, 0.0) + 1e-11 * size + 1e-30
