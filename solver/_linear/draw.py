"""A draw by the tuned plan, from its steady state to its state space in one program.

On a small model, going in and out of a program costs as much as the arithmetic within it. On a
large one it does not, and stages take less time and memory to compile one by one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import Packed, on_host
from .._state_space import StateSpace, has_root_at_one
from .balanced_truncation import Plan, Realisation
from .dynamics import Dynamics, Linearised, ScalarInputs
from .fake_news import FakeNews
from .reuse import Reuse
from .tuning import Tuned

#: With more unknowns, each stage is a program.
LARGE = 5000


class Draw(NamedTuple):
    #: Whether the plan's errors show that it serves.
    fits: bool
    #: Whether doubling is sure of its answer.
    certain: bool
    #: Whether it is, and that has no root at one.
    plain: bool
    space: StateSpace
    monitors: np.ndarray
    #: The scalars' inputs, the balanced system and the rule. A likelihood never opens it.
    details: Packed


class Draws:
    """`reuse` has the anchor's conditions for a steady state, with any levels pinned."""

    def __init__(self, dynamics: Dynamics, anchor: Linearised, tuned: Tuned, reuse: Reuse) -> None:
        self._dynamics, self._tuned, self._reuse = dynamics, tuned, reuse
        self._monitors = np.asarray(anchor.monitors)
        self._anchor = jax.device_put(Packed.of(on_host((anchor.inputs, tuned.realisation))))
        self._news = dynamics.compiled(dynamics.news, static=1, sweeps=True)
        self._rest = dynamics.compiled(self._from_news, static=1)
        self._moved: Callable[..., tuple] = self._with_new_functions
        if dynamics.economy.length <= LARGE:
            self._moved = dynamics.compiled(self._moved, static=1, sweeps=True)
        self._held = reuse.economy.compiled(self._with_old_functions, dynamics.innovations.columns)

    def moved(self, x: np.ndarray, theta: np.ndarray) -> Draw:
        """At a steady state of its own."""
        space, signs, details = self._moved(self._tuned.plan, x, theta)
        signs, limits = np.asarray(signs), self._tuned.limits.ravel()
        fits = bool((signs[2 : 2 + len(limits)] <= limits).all())
        return Draw(fits, bool(signs[0]), bool(signs[1]), space, signs[2 + len(limits) :], details)

    def held(self, theta: np.ndarray) -> Draw | None:
        """With the anchor's functions; None if they are not this steady state's."""
        if self._reuse.reaches(theta):
            return None
        space, signs, details = self._held(self._anchor, theta)
        certain, plain, settled = map(bool, np.asarray(signs).tolist())
        draw = Draw(self._tuned.fits, certain, plain, space, self._monitors, details)
        return draw if settled else None

    def _with_new_functions(self, plan: Plan, x: Array, theta: Array) -> tuple:
        at = self._dynamics.linearise(x, theta)
        return self._rest(plan, self._news(plan, at), at.inputs, at.monitors)

    def _from_news(
        self, plan: Plan, news: FakeNews, inputs: ScalarInputs, monitors: Array
    ) -> tuple:
        realisation = self._dynamics.realisation(plan, news)
        return self._closed(inputs, realisation, realisation.errors.ravel(), monitors)

    def _with_old_functions(self, anchor: Packed, theta: Array) -> tuple:
        inputs, realisation = anchor.opened()
        scalars = self._reuse.settled(inputs, theta)
        inputs = inputs._replace(scalars=scalars, theta=theta)
        return self._closed(inputs, realisation, jnp.isfinite(scalars).all())

    def _closed(self, inputs: ScalarInputs, realisation: Realisation, *signs: Any) -> tuple:
        balanced, rule, space, certain = self._dynamics.close(inputs, realisation)
        plain = certain & ~has_root_at_one(space.transition)
        every = jnp.hstack([certain, plain, *signs]).astype(float)
        return space, every, Packed.of((inputs, balanced, rule))
