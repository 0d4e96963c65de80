"""Choices: moves that the individual picks, each with the value of picking well."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._bases import Basis, Resolution
from .._errors import ModelError
from .._status import Concern
from .covariances import Along
from .envelope import Corner, best, corner, finite, nearest, refined
from .expression import (
    Axis,
    Expression,
    Interpolate,
    Pointwise,
    Relabel,
    Value,
    as_expression,
    describe_axes,
    ordered,
)
from .motion import Motion
from .nodes import Held
from .operations import extend, total
from .timing import foreseen
from .transition import Draw, Monitor, Transition


class _Choice(Transition):
    _value: Expression

    def _dated(self, quantity: Expression) -> Expression:
        for _ in range(-self._date):
            quantity = quantity.lag
        return quantity

    @property
    def value(self) -> Expression:
        """What the choice is worth, in each state before it is made."""
        return self._dated(self._value)


class DiscreteChoice(_Choice):
    """Picking the next state of a discrete axis, with a Gumbel taste shock for each option.

    An option is worth its `payoff`, plus `later` in that state, plus `taste` times its shock.
    `payoff` and `available` have an entry for each option, or are quantities on `axis.prime`.
    """

    def __init__(
        self,
        axis: Axis,
        payoff: Value | Sequence[Value] = 0.0,
        later: Value = 0.0,
        *,
        taste: Value,
        available: Value | Sequence[Value] = 1.0,
    ) -> None:
        self._begin(axis)
        if axis.continuous:
            raise ModelError(f"The axis '{axis.name}' is continuous: use ContinuousChoice.")
        if isinstance(taste, Real) and not taste > 0:
            raise ModelError(f"The taste shocks on '{axis.name}' need a scale above zero.")
        option, later, taste = axis.prime, as_expression(later), as_expression(taste)
        if option in (*later.axes, *taste.axes):
            raise ModelError(
                f"DiscreteChoice on '{axis.name}': only `payoff` and `available` may use "
                f"{axis.name}.prime. In `later`, the option taken is {axis.name} itself."
            )
        later = Relabel(later, {axis: option}) if axis in later.axes else later
        worth, available = _by_option(axis, payoff) + later, _by_option(axis, available)
        if option not in (*worth.axes, *available.axes):
            raise ModelError(
                f"DiscreteChoice on '{axis.name}': all options are worth the same. Give `payoff` "
                f"as a list, or write it in {axis.name}.prime: {axis.name} is the state before."
            )
        worth, available = foreseen(extend(worth, [option])), foreseen(extend(available, [option]))
        self._axis = axis
        self._value, self._chances = _logit(option, worth, taste, available, 0.0)
        if any(each.continuous for each in available.axes):
            # In the cell of a threshold, only a share has the option.
            partly = Pointwise(lambda x: 1.0 * ((x > 0) & (x < 1)), available)
            parts = total(partly * available, [option]), total(partly, [option])
            share = Pointwise(lambda x, count: x / jnp.maximum(count, 1), *parts)
            without = _logit(option, worth, taste, available, 1 - 1e-12)
            self._value, self._chances = (
                Pointwise(_mixed, share, *pair, without[0])
                for pair in zip((self._value, self._chances), without, strict=True)
            )
        self._draws.append(Draw(option, self._chances))

    def chance(self, option: int) -> Expression:
        """The probability of taking an option, in each state before the choice."""
        axis = self._axis
        if option not in range(axis.resolution.size):
            last = axis.resolution.size - 1
            raise ModelError(f"The options on '{axis.name}' are 0 to {last}, not {option!r}.")
        return self._dated(total(self._chances * (axis.prime == option), [axis.prime]))


def _by_option(axis: Axis, values: Value | Sequence[Value]) -> Expression:
    listed = isinstance(values, Sequence | np.ndarray)
    return axis.prime.values(*values) if listed else as_expression(values)  # type: ignore[misc]


def _logit(
    option: Axis, worth: Expression, taste: Expression, available: Expression, least: float
) -> tuple[Expression, Expression]:
    """The value and the chances, among the options whose availability is above `least`."""
    worth = Pointwise(lambda x, share: jnp.where(share > least, x, -jnp.inf), worth, available)
    place, state = worth.axes.index(option), set(worth.axes) - {option}
    top = Held(lambda _, x: x.max(axis=place), [worth], state)

    def weigh(x: Array, top: Array, taste: Array) -> Array:
        absent = x == -jnp.inf
        scaled = jnp.where(absent, 0.0, x - top) / jnp.where(taste > 0, taste, jnp.nan)
        return jnp.where(absent, 0.0, jnp.exp(scaled))

    weights = Pointwise(weigh, worth, top, taste)
    # With no option at all, the value is minus infinity and the chances are zero.
    whole = Pointwise(lambda x: jnp.where(x == 0, 1.0, x), total(weights, [option]))
    return top + taste * Pointwise(jnp.log, whole), weights / whole


def _mixed(share: Array, having: Array, lacking: Array, value_lacking: Array) -> Array:
    lacking = jnp.where(value_lacking == -jnp.inf, having, lacking)
    return finite(lambda s, x, y: y + s * (x - y), -jnp.inf, share, having, lacking)


class ContinuousChoice(_Choice):
    """Picking the next state s of a continuous axis, for the most of `payoff(s)` plus `later` at s.

    The maximum is the global one between the `limits`, where None is the end of the grid.
    """

    def __init__(
        self,
        axis: Axis,
        payoff: Callable[[Expression], Value],
        later: Value,
        *,
        limits: tuple[Value | None, Value | None],
    ) -> None:
        self._begin(axis)
        problem = _Problem(axis, payoff, later, limits)
        choice = problem.solution()
        self._value = problem.worth(choice)
        self._outcomes, self._shares = choice, as_expression(1.0)
        self._side: list[Axis] = []
        if across := [
            each for each in (axis, *choice.axes) if each.continuous and each in choice.axes
        ]:
            self._side = [Axis(f"{axis.name} neighbour", Resolution(None, 3))]
            self._outcomes, self._shares = _split(
                problem, choice, self._value, across[0], *self._side
            )
            self._nodes.append(Draw(*self._side, self._shares))
        self._landings[axis.prime] = self._outcomes
        self._monitors.append(Monitor(Concern.EDGE, axis, problem.stopped(choice)))

    @property
    def choice(self) -> Expression:
        """The choice in each state; where it jumps, its mean over the cell."""
        return self.mean(lambda s: s)

    def mean(self, outcome: Callable[[Expression], Value]) -> Expression:
        """A function of the choice, averaged over both sides of any jump in the cell."""
        values = as_expression(outcome(self._outcomes))
        return self._dated(total(self._shares * values, self._side))


class _Problem:
    """The objective and the limits of a continuous choice, as expressions."""

    def __init__(
        self, axis: Axis, payoff: Callable[[Expression], Value], later: Value, limits: Any
    ) -> None:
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
        if self.payoff.kinked or not self.payoff.pointwise:
            raise ModelError(
                f"{what}: the payoff must be a smooth formula in the choice. Put a function on "
                "the grid into `later`, a bound into `limits`, and each side of a kink or a fixed "
                "cost into an option of a DiscreteChoice."
            )
        self.inputs = [foreseen(each) for each in self.payoff.inputs]
        self.limits = [
            foreseen(as_expression(end if limit is None else limit))
            for limit, end in zip(limits, (-np.inf, np.inf), strict=True)
        ]
        self.floor_given = limits[0] is not None
        self.low = Along(axis, _lowest, self.limits[0])
        self.high = Along(axis, _highest, self.limits[1], self.low)
        if any(axis.prime in each.axes for each in (self.later, self.high, *self.inputs)):
            raise ModelError(f"{what}: the choice is the lambda's argument, not {axis.name}.prime.")

    def _corner(self, s: Expression) -> list[Expression]:
        """The points around s, and `later` there."""
        axis = self.axis

        def locate(offset: int, grid: Any, index: Array) -> Array:
            return jnp.asarray(grid.basis(axis).points)[index.astype(int) + offset]

        index = Held(lambda grid, s: 1.0 * nearest(grid.basis(axis).points, s), [s], s.axes)
        points = [Held(partial(locate, offset), [index], s.axes) for offset in (-1, 0, 1)]
        return [*points, *(Interpolate(self.later, {axis: x}, linear=True) for x in points)]

    def solution(self) -> Expression:
        axis, later, given = self.axis, self.later, [self.low, self.high, *self.inputs]
        others = [each for each in later.axes if each is not axis]
        state = ordered(others, *(each.axes for each in given))

        def search(grid: Any, W: Array, *values: Array) -> Array:
            points = grid.basis(axis).points
            W = jnp.moveaxis(W, later.axes.index(axis), -1)
            W = W.reshape([grid.basis(a).size if a in others else 1 for a in state] + [len(points)])
            aligned = (grid.align(v, e.axes, state) for v, e in zip(values, given, strict=True))
            return best(self.payoff, points, W, *map(jnp.asarray, aligned))

        def refine(found: Array, low: Array, high: Array, *rest: Array) -> Array:
            return refined(self.payoff, found, low, high, *corner(rest[:3], rest[3:6]), *rest[6:])

        found = Held(search, [later, *given], state)
        return Pointwise(refine, found, self.low, self.high, *self._corner(found), *self.inputs)

    def worth(self, s: Expression) -> Expression:
        """The objective at s: minus infinity where nothing is feasible."""

        def Q(s: Array, low: Array, high: Array, *rest: Array) -> Array:
            def now(s: Array, *inputs: Array) -> Array:
                return jnp.where(high >= low, self.payoff(inputs, s), jnp.nan)

            W: Corner = corner(rest[:3], rest[3:6])
            return finite(now, -jnp.inf, s, *rest[6:]) + W(s)

        limits = (Held(lambda _, x: x, [x], x.axes) for x in (self.low, self.high))
        return Pointwise(Q, s, *limits, *self._corner(s), *self.inputs)

    def stopped(self, s: Expression) -> Expression:
        """One where the grid's end, and not a limit, stops the choice."""

        def measure(basis: Basis, s: Array, low: Array, high: Array) -> Array:
            first, last, slack = basis.points[0], basis.points[-1], 1e-8 * basis.length
            under = (s < first + slack) & (low < first - slack) & self.floor_given
            return 1.0 * (under | ((s > last - slack) & (high > last + slack)))

        return Along(self.axis, measure, s, *self.limits)


def _lowest(basis: Basis, limit: Array) -> Array:
    return jnp.where(limit < basis.points[0], basis.points[0], limit)


def _highest(basis: Basis, limit: Array, low: Array) -> Array:
    """Just inside the limit, where rounding cannot make consumption negative."""
    top = jnp.where(limit > basis.points[-1], basis.points[-1], limit)
    return top - 1e-10 * (top - low)


def _split(
    problem: _Problem, choice: Expression, value: Expression, across: Axis, side: Axis
) -> tuple[Expression, Expression]:
    """Each point's own choice and its two neighbours', along `side`, with the share that takes each.

    If a point would lose A by copying a neighbour, and the neighbour B by copying it, then the
    last B / (A + B) of the way between them does better as the neighbour does. A point's mass is
    a triangle that reaches its neighbours, so half the square of that is the share.
    """

    def neighbour(basis: Basis, _: Array, side: Array) -> Array:
        index = np.arange(basis.size).reshape(_.shape) + np.arange(-1, 2).reshape(side.shape)
        return jnp.asarray(basis.points[np.clip(index, 0, basis.size - 1)])

    def lean(basis: Basis, _: Array, side: Array) -> Array:
        """Each side is weighted by the other's length, so a straight rule keeps its mean."""
        gaps = np.diff(basis.points)
        above = np.pad(gaps[1:] / (gaps[1:] + gaps[:-1]), 1).reshape(_.shape)
        below = np.pad(gaps[:-1] / (gaps[1:] + gaps[:-1]), 1).reshape(_.shape)
        return jnp.where(side == 0, above, jnp.where(side == 2, below, 0.0))

    def fraction(s: Array, low: Array, room: Array) -> Array:
        return jnp.where(room > 0, (s - low) / jnp.where(room > 0, room, 1.0), 0.0)

    def loss(own: Array, copied: Array) -> Array:
        size = finite(jnp.abs, 0.0, jax.lax.stop_gradient(own))
        lost = jnp.where(jnp.isfinite(copied), finite(jnp.subtract, 0.0, own, copied), size)
        # Where the two choices are the same, rounding must not decide the shares.
        return jnp.maximum(lost, 0.0) + 1e-11 * size + 1e-30

    # What is copied is the place between the limits, which is feasible in any state.
    places, low = Along(across, neighbour, across, side), problem.low
    room = Pointwise(lambda high, low: jnp.where(high > low, high - low, 0.0), problem.high, low)
    between = Pointwise(fraction, choice, low, room)
    outcomes = low + room * Interpolate(between, {across: places}, linear=True)
    A = Pointwise(loss, value, problem.worth(outcomes))
    B = Interpolate(A, {across: places, side: 2 - side}, linear=True)
    copying = Along(across, lean, across, side) * Pointwise(lambda A, B: (B / (A + B)) ** 2, A, B)
    return outcomes, copying + (side == 1) * (1 - total(copying, [side]))
