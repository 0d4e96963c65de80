"""The reduced method: a small plan for most draws, and the reference wherever that is in doubt.

A draw goes through `fake_news`, `lag_basis`, `balanced_truncation`, `system` and `doubling`, which
`draw` joins. Its plan is from `tuning`, and its functions' responses from `back_substitution`.
"""

import sys
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from .._arrays import fingerprint, on_host
from .._compile import done_once
from .._progress import report
from .._state_space import StateSpace
from .._status import Status
from . import schur
from .balanced_truncation import Realisation, realise
from .blanchard_kahn import growing, has_unread
from .draw import Draw
from .dynamics import Dynamics, Linearised, ScalarInputs, Solved
from .lag_basis import Lags
from .tuning import MARGIN, Reference, Tuned, find_reference, first_lags, tune

#: With more unknowns, a solve without reduction takes many seconds, and nobody gets one unasked.
SLOW_IN_FULL = 2000
Result = TypeVar("Result")


class Reduced:
    """The plan is tuned at the anchor. With no anchor, every draw gets the reference reduction.

    Where that is in doubt too, a small model is solved in full, and a large one gets a warning.
    """

    def __init__(self, dynamics: Dynamics, anchor: Linearised | None, tolerance: float) -> None:
        self.dynamics, self.tolerance, self._anchor = dynamics, tolerance, anchor
        self._lags = first_lags(dynamics)
        self._small = bool(dynamics.economy.groups) and dynamics.economy.length <= SLOW_IN_FULL
        self.unread = bool(anchor and has_unread(dynamics.sweeps, anchor.circuit))
        self._growing = dynamics.compiled(partial(growing, dynamics.sweeps))
        self.tuned: Tuned | None = None
        #: Whether even the anchor's reduction is in doubt.
        self.doubtful = False
        if anchor is not None:
            self.tuned, self._lags, self.doubtful = self._recalled(self._tune)

    def _recalled(self, compute: Callable[[], Result]) -> Result:
        """Work at the anchor, which is done once."""
        assert self._anchor
        economy, point = self.dynamics.economy, fingerprint(self._anchor.x, *self._anchor.inputs)
        with done_once(economy.is_light):
            reads = point, self.tolerance, self.dynamics.innovations.columns
            return economy.recalled(compute, reads)

    @cached_property
    def _ref(self) -> Reference:
        """The anchor's."""
        assert self._anchor
        dynamics, goal = self.dynamics, self.tolerance / MARGIN
        report("responses to prices, at full length")
        with done_once(dynamics.economy.is_light):
            return find_reference(
                dynamics, self._anchor, self.tolerance, first_lags(dynamics), goal
            )

    def _tune(self) -> tuple[Tuned, Lags, bool]:
        assert self._anchor
        ref = self._ref
        report("choosing the size of the reduced model")
        tuned = tune(self.dynamics, self._anchor, ref, self.tolerance)
        return tuned, ref.plan.lags[0], ref.doubtful(self.tolerance)

    @property
    def serves(self) -> bool:
        """False if every draw is better solved in full."""
        return not (self._small and self.doubtful)

    @property
    def accepts_the_anchor(self) -> bool:
        """Whether the plan's realisation of the anchor's functions leaves no doubt."""
        return bool(self.tuned and self.tuned.fits) and not (self.unread or self.doubtful)

    def accepts(self, draw: Draw) -> bool:
        """Whether `solve` would only hand its state space on."""
        return draw.fits and draw.plain and not (self.unread or self.doubtful)

    def solve(self, draw: Draw | None, linearised: Callable[[], Linearised], moved: bool) -> Solved:
        """Unless they have `moved`, the functions are the anchor's.

        The small plan never has the last word against a draw.
        """
        dynamics, verdict = self.dynamics, None
        if self.unread and (solved := self._hidden(linearised(), moved)):
            return solved
        if draw and draw.fits:
            _, balanced, rule = draw.details.opened()
            solved = dynamics.by_doubling(balanced, rule, draw.space, draw.certain)
            if (verdict := solved.status) == Status.OK or not dynamics.economy.groups:
                return solved._replace(doubtful=self.doubtful)
        at = linearised()
        report("responses to prices, at full length")
        tolerance = self.tolerance
        ref = find_reference(dynamics, at, tolerance, self._lags, tolerance) if moved else self._ref
        solved = Solved(ref.status, None)
        if ref.status == Status.OK:
            solved = self._by_reference(at.inputs, ref, verdict)
        return self._unsure(at, solved) if ref.doubtful(tolerance) else solved

    @cached_property
    def _anchor_grows(self) -> Array:
        return self._recalled(lambda: self._grows(self._anchor))

    def _grows(self, at: Linearised | None) -> Array:
        assert at
        with done_once(False):  # Its loop is long.
            return on_host(self._growing(at.circuit))

    def _hidden(self, at: Linearised, moved: bool) -> Solved | None:
        """The answer if the functions have an unstable root, which the sweeps may have missed."""
        ahead, behind = self._grows(at) if moved else self._anchor_grows
        status = Status.EXPLOSIVE if behind else Status.INDETERMINATE
        return self._unsure(at, Solved(status, None)) if ahead or behind else None

    def checked(self, at: Linearised, solved: Solved, moved: bool) -> Solved:
        """For the functions' own responses, roots matter that no aggregate shows."""
        if self.unread or solved.rule is None or not self.dynamics.economy.groups:
            return solved
        if (found := self._hidden(at, moved)) is None:
            return solved
        return found if self._small else solved._replace(doubtful=True)

    def _unsure(self, at: Linearised, solved: Solved) -> Solved:
        if self._small and solved.status != Status.NONFINITE:
            return self.dynamics.solve(at, "doubling")
        return solved._replace(doubtful=solved.balanced is not None)

    def _by_reference(self, inputs: ScalarInputs, ref: Reference, verdict: Status | None) -> Solved:
        dynamics = self.dynamics
        scalar, mean = on_host(dynamics.scalar_rows(inputs))

        def solve(realisation: Realisation) -> Solved:
            return dynamics.by_schur(dynamics.join(scalar, realisation), mean)

        solved = solve(ref.realisation)
        if solved.status in (Status.OK, Status.NONFINITE, verdict):
            return solved
        # Truncation can leave a faint root so near the unit circle that prices push it across.
        whole = realise(ref.gramians, (sys.maxsize, sys.maxsize))
        if (status := schur.count_roots(dynamics.join(scalar, whole).system)) == solved.status:
            return solved
        for share in (0.05, 0.1, 0.2, 0.5):
            fewer = (ref.gramians.needed(side, share * self.tolerance) for side in (0, 1))
            first, second = map(min, fewer, ref.plan.sizes)
            if (solved := solve(realise(ref.gramians, (first, second)))).status == status:
                return solved
        return solve(whole)

    def traced(self, at: Linearised) -> tuple[StateSpace, Array]:
        """With no fall-back, so that it can be traced. Also says whether all is certain."""
        assert self.tuned
        news = self.dynamics.news(self.tuned.plan, at, taped=True)
        realisation = self.dynamics.realisation(self.tuned.plan, news)
        *_, space, certain = self.dynamics.close(at.inputs, realisation)
        return space, certain & jnp.all(realisation.errors <= 100 * self.tuned.limits)
