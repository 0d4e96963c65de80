"""The reduced method: a small plan for most draws, and the reference wherever that is in doubt.

A draw goes through `fake_news`, `lag_basis`, `balanced_truncation`, `system` and `doubling`. Its
plan is from `tuning`, and its functions' responses are from `back_substitution`.
"""

import sys
from functools import cached_property, partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import on_host
from .._compile import Compiled
from .._progress import report
from .._state_space import StateSpace
from .._status import Status
from . import schur
from .balanced_truncation import Realisation, realise
from .blanchard_kahn import growing, has_unread
from .dynamics import Dynamics, Linearised, ScalarInputs, Solved
from .tuning import MARGIN, Reference, Tuned, find_reference, first_lags, tune

#: With more unknowns, a solve without reduction takes many seconds, and nobody gets one unasked.
SLOW_IN_FULL = 2000


class Reduced:
    """The plan is tuned at the anchor. With no anchor, every draw gets the reference reduction.

    Where that is in doubt too, a small model is solved in full, and a large one gets a warning.
    """

    def __init__(self, dynamics: Dynamics, anchor: Linearised | None, tolerance: float) -> None:
        self.dynamics, self.tolerance, self._anchor = dynamics, tolerance, anchor
        self._lags = first_lags(dynamics)
        self._small = bool(dynamics.economy.groups) and dynamics.economy.length <= SLOW_IN_FULL
        self.unread = bool(anchor and has_unread(dynamics.sweeps, anchor.circuit))
        self._growing = Compiled(partial(growing, dynamics.sweeps))
        self._ref: Reference | None = None
        self.tuned: Tuned | None = None
        #: Whether even the anchor's reduction is in doubt.
        self.doubtful = False
        if anchor is not None:
            report("responses to prices, at full length")
            self._ref = find_reference(dynamics, anchor, tolerance, self._lags, tolerance / MARGIN)
            self._lags, self.doubtful = self._ref.plan.lags[0], self._ref.doubtful(tolerance)
            report("choosing the size of the reduced model")
            self.tuned = tune(dynamics, anchor, self._ref, tolerance)

    @property
    def serves(self) -> bool:
        """False if every draw is better solved in full."""
        return not (self._small and self.doubtful)

    @cached_property
    def anchored(self) -> Realisation | None:
        """The anchor's realisation by the tuned plan."""
        assert self._anchor
        return self._realised(self._anchor)

    def _realised(self, at: Linearised) -> Realisation | None:
        """By the tuned plan, if its errors show that it serves."""
        if self.tuned is None:
            return None
        report("responses to prices")
        realisation = self.dynamics.reduce(self.tuned.plan, at)
        return realisation if (np.asarray(realisation.errors) <= self.tuned.limits).all() else None

    def solve(self, at: Linearised, moved: bool) -> Solved:
        """Unless they have `moved`, the functions are the anchor's.

        The small plan never has the last word against a draw.
        """
        dynamics, inputs, verdict = self.dynamics, at.inputs, None
        if self.unread and (solved := self._hidden(at)):
            return solved
        if realisation := self._realised(at) if moved else self.anchored:
            solved = dynamics.by_doubling(*dynamics.close(inputs, realisation))
            if (verdict := solved.status) == Status.OK or not dynamics.economy.groups:
                return solved._replace(doubtful=self.doubtful)
        report("responses to prices, at full length")
        tolerance = self.tolerance
        ref = find_reference(dynamics, at, tolerance, self._lags, tolerance) if moved else self._ref
        assert ref
        solved = Solved(ref.status, None)
        if ref.status == Status.OK:
            solved = self._by_reference(inputs, ref, verdict)
        return self._unsure(at, solved) if ref.doubtful(tolerance) else solved

    @cached_property
    def _anchor_grows(self) -> Array:
        assert self._anchor
        return on_host(self._growing(self._anchor.circuit))

    def _hidden(self, at: Linearised) -> Solved | None:
        """The answer if the functions have an unstable root, which the sweeps may have missed."""
        anchored = self._anchor and at.circuit is self._anchor.circuit
        ahead, behind = self._anchor_grows if anchored else on_host(self._growing(at.circuit))
        status = Status.EXPLOSIVE if behind else Status.INDETERMINATE
        return self._unsure(at, Solved(status, None)) if ahead or behind else None

    def checked(self, at: Linearised, solved: Solved) -> Solved:
        """For the functions' own responses, roots matter that no aggregate shows."""
        if self.unread or solved.rule is None or not self.dynamics.economy.groups:
            return solved
        if (found := self._hidden(at)) is None:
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
        realisation = self.dynamics.realisation(self.tuned.plan, at, taped=True)
        *_, space, certain = self.dynamics.close.inner(at.inputs, realisation)
        return space, certain & jnp.all(realisation.errors <= 100 * self.tuned.limits)
