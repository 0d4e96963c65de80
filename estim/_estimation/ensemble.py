"""emcee's ensemble moves, driven so that a step depends only on the chain before it.

Each step seeds its own random numbers, and adaptation is a function of the stored draws.
A resumed chain therefore equals an unbroken one, with no other state to save.
"""

import math
import time
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from emcee import State, moves
from emcee.model import Model

from solver import Status

from .._types import Floats
from .chain import Chain
from .densities import Densities
from .mixture import Mixture, fit_mixture
from .posterior import Posterior
from .start import Start

FIRST_FIT, FIT_SPACING = 10, 1.1
SHARES = (0.1, 0.9)
AHEAD_SECONDS, AHEAD_STEPS = 1.0, 64


class Adaptation(NamedTuple):
    """From step `start` until `stop`, a `share` of the steps propose from `mixture`."""

    start: int
    stop: float
    mixture: Mixture | None
    share: float


class Ensemble:
    """Advances `chain`. An empty one begins at `start`, the walkers' positions and densities."""

    def __init__(
        self,
        posterior: Posterior,
        chain: Chain,
        start: Start | None,
        move: str,
        seed: int,
        warmup: int,
    ) -> None:
        self._posterior, self._chain = posterior, chain
        positions, densities = start or chain.last()
        self._state = State(positions, *_for_emcee(densities), copy=True)
        self._seed, self._warmup, self._adapts = seed, warmup, move == "independence"
        self._local_move = moves.StretchMove() if move == "stretch" else moves.DEMove(sigma=0.1)
        self._ahead: dict[int, tuple[Floats, Densities]] = {}
        self._reach = 1

    def steps(self) -> Generator[int]:
        """Fill the chain, yielding the number of steps done after each."""
        chain = self._chain
        adaptation = self._adapt(chain.done)
        for step in range(chain.done, len(chain.position)):
            if step >= adaptation.stop:
                adaptation = self._adapt(step)
            independent = _is_due(step, adaptation.share)
            status = self._leap(step, adaptation) if independent else self._walk(step)
            chain.position[step], chain.log_density[step] = self._state.coords, self._state.log_prob
            chain.loglik[step], chain.concerns[step] = self._state.blobs.T
            chain.independent[step] = independent
            chain.proposals[step] = np.bincount(status, minlength=len(Status))
            chain.done = step + 1
            yield chain.done

    def _random(self, step: int, purpose: int) -> np.random.RandomState:
        return np.random.RandomState(np.random.PCG64([self._seed, purpose, step]))

    def _apply(self, move: moves.Move, evaluate: object, step: int) -> None:
        model = Model(None, evaluate, None, self._random(step, 1))
        self._state, self._chain.accepted[step] = move.propose(model, self._state)

    def _walk(self, step: int) -> list[int]:
        """Move each half of the ensemble along directions taken from the other."""
        status: list[int] = []

        def evaluate(positions: Floats) -> tuple[Floats, Floats]:
            densities = self._posterior(positions)
            status.extend(densities.status)
            return _for_emcee(densities)

        self._apply(self._local_move, evaluate, step)
        return status

    def _leap(self, step: int, adaptation: Adaptation) -> list[int]:
        """Offer every walker a fresh draw from the mixture."""
        assert adaptation.mixture is not None
        if step not in self._ahead:
            self._look_ahead(step, adaptation, adaptation.mixture)
        proposed, densities = self._ahead.pop(step)
        density = adaptation.mixture.log_density
        move = moves.MHMove(lambda now, _: (proposed, density(now) - density(proposed)))
        self._apply(move, lambda _: _for_emcee(densities), step)
        return list(densities.status)

    def _look_ahead(self, step: int, adaptation: Adaptation, mixture: Mixture) -> None:
        """Evaluate several leaps in one dispatch: their proposals do not depend on the walkers."""
        total, walkers = self._chain.log_density.shape
        end = int(min(step + self._reach, adaptation.stop, total))
        due = [later for later in range(step, end) if _is_due(later, adaptation.share)]
        proposed = [mixture.sample(self._random(later, 2), walkers) for later in due]
        started = time.perf_counter()
        densities = self._posterior(np.concatenate(proposed))
        affordable = len(due) * AHEAD_SECONDS / (time.perf_counter() - started + 1e-9)
        self._reach = min(math.ceil(affordable), AHEAD_STEPS)
        for i, later in enumerate(due):
            self._ahead[later] = proposed[i], densities.take(slice(i * walkers, (i + 1) * walkers))

    def _adapt(self, step: int) -> Adaptation:
        """Fit to the later half of the draws so far, at widening intervals, until warm-up ends."""
        if not self._adapts or self._warmup < FIRST_FIT:
            return Adaptation(0, math.inf, None, 0)
        start, stop = 0, FIRST_FIT
        while stop <= step and start < self._warmup:
            start, stop = stop, min(max(math.ceil(stop * FIT_SPACING), stop + 5), self._warmup)
        if start == 0:
            return Adaptation(0, stop, None, 0)
        recent = self._settled(start)
        mixture = fit_mixture(self._chain.position[recent])
        end = stop if start < self._warmup else math.inf
        return Adaptation(start, end, mixture, self._share(recent))

    def _settled(self, end: int) -> slice:
        """The later half of the first `end` steps, less those in which the ensemble still climbed.

        Enough moves are kept to tell a covariance matrix: with fewer, the proposal narrows in
        some directions by chance, and the walkers follow it until they can hardly move.
        """
        half, d = end // 2, self._chain.position.shape[2]
        level = np.median(self._chain.log_density[half:end], axis=1)
        reached = half + int(np.argmax(level >= level[-1] - math.sqrt(d / 2)))
        moves_since = np.cumsum(self._chain.accepted[half:end].sum(axis=1)[::-1])
        shortest = max(5, end // 10, int(np.searchsorted(moves_since, 2 * d * d)) + 1)
        return slice(max(half, min(reached, end - shortest)), end)

    def _share(self, recent: slice) -> float:
        """Leap more often the more it pays. A random walk gains about 0.3 / d draws per step."""
        chain = self._chain
        accepted = chain.accepted[recent][chain.independent[recent]]
        if not accepted.size:
            return 0.5
        gain = accepted.mean() / 2
        return float(np.clip(gain / (gain + 0.3 / chain.position.shape[2]), *SHARES))


def _is_due(step: int, share: float) -> bool:
    """Spreads a share of the steps evenly."""
    return math.floor((step + 1) * share) > math.floor(step * share)


def _for_emcee(densities: Densities) -> tuple[Floats, Floats]:
    """Log densities, and the blobs that stay with a walker."""
    return densities.log_density, np.column_stack([densities.loglik, densities.concerns])
