"""The reduced method: a small plan for most draws, and a generous one wherever that is in doubt."""

import sys
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import on_host
from .._progress import report
from .._state_space import StateSpace
from .._status import Status
from . import schur
from .dynamics import Aggregates, Dynamics, Linearised, Solved
from .realisation import Realisation, realise
from .tuning import DOUBT, MARGIN, Generous, Tuned, first_lags, tune, widest


class Reduced:
    """The plan is tuned at the anchor. With no anchor, every draw gets the generous one."""

    def __init__(self, dynamics: Dynamics, anchor: Linearised | None, tolerance: float) -> None:
        self.dynamics, self.tolerance, self._anchor = dynamics, tolerance, anchor
        self._lags = first_lags(dynamics)
        self._wide: Generous | None = None
        self.tuned: Tuned | None = None
        if anchor is not None:
            report("responses to prices, at full length")
            self._wide = widest(dynamics, anchor, tolerance, self._lags, tolerance / MARGIN)
            self._lags = self._wide.plan.lags[0]
            report("choosing the size of the reduced model")
            self.tuned = tune(dynamics, anchor, self._wide, tolerance)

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

    def solve(self, aggregates: Aggregates, at: Linearised | None) -> Solved:
        """`at` is None if the functions are the anchor's.

        The small plan never has the last word against a draw.
        """
        dynamics, verdict = self.dynamics, None
        if realisation := self._realised(at) if at else self.anchored:
            solved = dynamics.by_doubling(*dynamics.close(aggregates, realisation))
            if (verdict := solved.status) == Status.OK or not dynamics.economy.groups:
                return solved
        report("responses to prices, at full length")
        wide = (
            widest(dynamics, at, self.tolerance, self._lags, self.tolerance) if at else self._wide
        )
        assert wide
        if wide.status != Status.OK:
            return Solved(wide.status, None)
        scalar, mean = on_host(dynamics.scalar_rows(aggregates))

        def solve(realisation: Realisation) -> Solved:
            solved = dynamics.by_schur(dynamics.join(scalar, realisation), mean)
            return solved._replace(doubtful=bool(realisation.errors.max() > DOUBT * self.tolerance))

        solved = solve(wide.realisation)
        if solved.status in (Status.OK, Status.NONFINITE, verdict):
            return solved
        # Truncation can leave a faint root so near the unit circle that prices push it across.
        whole = realise(wide.gramians, (sys.maxsize, sys.maxsize))
        if (status := schur.count_roots(dynamics.join(scalar, whole).system)) == solved.status:
            return solved
        for share in (0.05, 0.1, 0.2, 0.5):
            fewer = (wide.gramians.needed(side, share * self.tolerance) for side in (0, 1))
            first, second = map(min, fewer, wide.plan.sizes)
            if (solved := solve(realise(wide.gramians, (first, second)))).status == status:
                return solved
        return solve(whole)

    def traced(self, at: Linearised) -> tuple[StateSpace, Array]:
        """With no fall-back, so that it can be traced. Also says whether all is certain."""
        assert self.tuned
        realisation = self.dynamics.reduce.inner(self.tuned.plan, at)
        *_, space, certain = self.dynamics.close.inner(at.aggregates, realisation)
        return space, certain & jnp.all(realisation.errors <= 100 * self.tuned.limits)
