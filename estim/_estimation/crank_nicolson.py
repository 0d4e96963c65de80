"""The default sampler: independent walkers, whose proposals leave an `approximation` q invariant.

A leap is a fresh draw from q. A local step is the preconditioned Crank-Nicolson one (Cotter,
Roberts, Stuart and White 2013), in the coordinates y in which q is a Student mixture. It draws a
component, with centre m and scale matrix L L', and a precision u, as q would have given y. Then

    y' = m + sqrt(1 - h^2) (y - m) + h L z / sqrt(u),     z standard normal.

Either is accepted with probability min(1, w(y') / w(y)), where w is the posterior over q.

No walker waits for another, and leaps are evaluated ahead. Each step has its own random numbers,
and q and h are functions of the stored draws, so neither the order of results nor a resume matters.
"""

import copy
import heapq
import math
from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from solver import Status

from .._types import Floats
from .adaptation import Adaptation, Tuning
from .approximation import Approximation
from .chain import Chain
from .densities import Densities
from .posterior import Posterior
from .start import Start

#: How many steps a walker, or a leap, may be ahead of the slowest walker.
AHEAD = 64
#: The sd of the logarithm of h between proposals. Short steps get a walker out of a narrow place.
JITTER = 0.5

Label = tuple[NDArray[np.int64], NDArray[np.int64]]


class CrankNicolson:
    """Advances `chain`. An empty one begins at `start`, the walkers' positions and densities."""

    def __init__(
        self,
        posterior: Posterior,
        chain: Chain,
        start: Start | None,
        adaptation: Adaptation,
        seed: int,
    ) -> None:
        self._posterior, self._chain, self._start = posterior, chain, start
        self._adaptation, self._seed = adaptation, seed

    def steps(self) -> Generator[int]:
        """Fill the chain, yielding the number of steps that all walkers have done."""
        chain = self._chain
        while chain.done < len(chain.position):
            tuning = self._adaptation.tuning(chain)
            start = chain.last() if chain.done else self._start
            assert start is not None
            stretch = _Stretch(self._posterior, chain, start, tuning, self._seed)
            with closing(self._posterior.stream(stretch)) as results:
                for label, densities in results:
                    yield from stretch.receive(label, densities)


class _Step:
    """One step's random numbers, proposals and results, with a row for each walker."""

    def __init__(self, seed: int, step: int, tuning: Tuning, walkers: int) -> None:
        q, random = tuning.approximation, np.random.default_rng([seed, 6, step])
        self.is_leap, count = tuning.leaps_at(step), len(q.transport.mean)
        self.thresholds = -random.standard_exponential(walkers)
        self.proposed = q.sample(random, walkers)
        self.results, self.arrived = Densities.blank(walkers), np.zeros(walkers, bool)
        self._choice, self._z = random.uniform(size=walkers), random.normal(size=(walkers, count))
        self._chi_squared = random.chisquare(q.mixture.degrees + count, walkers)
        self._h = np.minimum(tuning.length * random.lognormal(0, JITTER, (walkers, 1)), 1)

    def local(self, approximation: Approximation, x: Floats) -> Floats:
        """Proposals from x. Always for all walkers, since last digits can depend on a shape."""
        (transport, q), h = approximation, self._h
        y = transport.forward(x)[0]
        shares, distances = q.memberships(y)
        which = np.minimum((shares.cumsum(axis=0) < self._choice).sum(axis=0), len(shares) - 1)
        u = self._chi_squared / (q.degrees + distances[which, np.arange(len(y))])
        m, Lz = q.means[which], np.einsum("nij,nj->ni", q.roots[which], self._z)
        return transport.inverse(m + np.sqrt(1 - h**2) * (y - m) + h * Lz / np.sqrt(u[:, None]))


class _Stretch:
    """The steps under one tuning. As an iterator it gives the batches that can be sent just now."""

    def __init__(
        self, posterior: Posterior, chain: Chain, start: Start, tuning: Tuning, seed: int
    ) -> None:
        self._posterior, self._chain, self._tuning, self._seed = posterior, chain, tuning, seed
        self._end = min(tuning.stop, len(chain.position))
        self._position, self._densities = start[0].copy(), copy.deepcopy(start[1])
        self._next = np.full(len(self._position), chain.done)
        self._open: dict[int, _Step] = {}
        # Heaps of steps and walkers. A walker waits for its local step; a leap is mostly early.
        self._locals: list[tuple[int, int]] = []
        self._leaps: list[tuple[int, int]] = []
        self._opened, self._out = chain.done, 0
        self._open_steps()

    def __iter__(self) -> "_Stretch":
        return self

    def __next__(self) -> tuple[Label, Floats]:
        posterior, workers = self._posterior, self._posterior.pool.size
        # Leaps only fill gaps: local steps that queued behind them would hold up the chain.
        leaps = len(self._leaps) if self._out < workers + 2 else 0
        waiting, least = len(self._locals) + leaps, posterior.worthwhile
        if not waiting or (waiting < least and self._out >= workers):
            raise StopIteration
        size = posterior.batch_size(max(waiting, len(self._next)))
        share = min(size, math.ceil(len(self._next) / workers))
        taken = [heapq.heappop(self._locals) for _ in range(min(share, len(self._locals)))]
        room = max(size, least) - len(taken)
        taken += [heapq.heappop(self._leaps) for _ in range(min(room, leaps))]
        self._out += 1
        steps, walkers = np.transpose(taken)
        return (steps, walkers), np.array([self._open[s].proposed[w] for s, w in taken])

    def receive(self, label: Label, densities: Densities) -> Iterator[int]:
        """Take in a batch's results, and yield the number of steps done as each is completed."""
        (steps, walkers), chain = label, self._chain
        self._out -= 1
        for number in np.unique(steps):
            step, rows = self._open[number], steps == number
            step.results.put(walkers[rows], densities.take(rows))
            step.arrived[walkers[rows]] = True
        for number, step in self._open.items():
            if (moving := (self._next == number) & step.arrived).any():
                self._decide(number, step, moving)
        while chain.done < self._next.min():
            step = self._open.pop(chain.done)
            chain.independent[chain.done] = step.is_leap
            chain.proposals[chain.done] = np.bincount(step.results.status, minlength=len(Status))
            chain.done += 1
            self._open_steps()
            yield chain.done

    def _open_steps(self) -> None:
        while self._opened < min(self._chain.done + AHEAD, self._end):
            number, self._opened = self._opened, self._opened + 1
            step = self._open[number] = _Step(self._seed, number, self._tuning, len(self._next))
            self._propose(number, step.is_leap | (self._next == number))

    def _propose(self, number: int, walkers: NDArray[np.bool_]) -> None:
        step = self._open[number]
        if not step.is_leap and walkers.any():
            step.proposed[walkers] = step.local(self._tuning.approximation, self._position)[walkers]
        for walker in np.flatnonzero(walkers):
            heapq.heappush(self._leaps if step.is_leap else self._locals, (number, int(walker)))

    def _decide(self, number: int, step: _Step, moving: NDArray[np.bool_]) -> None:
        q, chain, now = self._tuning.approximation, self._chain, self._densities
        gain = step.results.log_density - now.log_density
        gain -= q.log_density(step.proposed) - q.log_density(self._position)
        accepted = moving & (gain > step.thresholds)
        self._position[accepted] = step.proposed[accepted]
        now.put(accepted, step.results.take(accepted))
        chain.position[number, moving] = self._position[moving]
        for name in ("log_density", "loglik", "concerns"):
            getattr(chain, name)[number, moving] = getattr(now, name)[moving]
        chain.accepted[number, moving] = accepted[moving]
        self._next[moving] += 1
        if number + 1 in self._open and not self._open[number + 1].is_leap:
            self._propose(number + 1, moving)
