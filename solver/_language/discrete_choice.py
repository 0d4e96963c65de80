"""A choice among a few options, with logit taste shocks (McFadden 1974).

value = taste log sum of exp(worth / taste),     chance = exp((worth - value) / taste).
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logit

from .._errors import ModelError
from .._status import Concern
from .envelope import finite
from .expression import Axis, Expression, Pointwise, Relabel, Value, as_expression
from .nodes import Held
from .operations import extend, total
from .timing import foreseen
from .transition import Choice, Draw, Monitor

#: If the log odds change by more than this between two points, the chances' slope can be off by
#: over 5%. That counts where the chances themselves move by this much, wherever the points fall.
ABRUPT, MOVED = 3.5, 0.2


class DiscreteChoice(Choice):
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
        for across in (each for each in worth.axes if each.continuous):
            abrupt = _abrupt(option, self._chances, available, across)
            self._monitors.append(Monitor(Concern.COARSE, across, abrupt, "switch"))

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


def _abrupt(option: Axis, chances: Expression, available: Expression, across: Axis) -> Expression:
    """One on both sides of a step between points that the grid cannot follow, as a logit."""
    axes = chances.axes
    along, over = axes.index(across), axes.index(option)

    def measure(_: Any, chances: Array, available: Array) -> Array:
        opened = jnp.abs(jnp.diff(available, axis=along)).sum(axis=over, keepdims=True)
        odds = logit(jnp.clip(chances, 1e-9, 1 - 1e-9))
        moving = jnp.abs(jnp.diff(chances, axis=along)) > MOVED
        steep = (moving & (jnp.abs(jnp.diff(odds, axis=along)) > ABRUPT)).any(over, keepdims=True)
        abrupt = jnp.moveaxis(steep & (opened == 0), along, 0)
        ends = jnp.zeros_like(abrupt[:1])
        both = jnp.concatenate([ends, abrupt]) | jnp.concatenate([abrupt, ends])
        return 1.0 * jnp.moveaxis(both, 0, along).squeeze(over)

    return Held(measure, [chances, extend(available, axes)], set(axes) - {option})


def _mixed(share: Array, having: Array, lacking: Array, value_lacking: Array) -> Array:
    lacking = jnp.where(value_lacking == -jnp.inf, having, lacking)
    return finite(lambda s, x, y: y + s * (x - y), -jnp.inf, share, having, lacking)
