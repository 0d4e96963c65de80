"""Many climbs at once, by BFGS, none of which waits for another's evaluations.

With s a step and y the fall in the gradient over it, the inverse curvature H is updated by

    H <- (I - s y' / s'y) t H (I - y s' / s'y) + s s' / s'y,     t = max(1, s'y / y'H y).

The factor t (Al-Baali's self-scaling) lets H grow as fast as a likelihood flattens on the way up.
"""

import copy
import heapq
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from .._types import Floats
from .._workers.progress import progress_bar
from .posterior import Posterior

#: The shares of a quasi-Newton step that are tried together.
LENGTHS = np.array([2.5, 1, 0.4, 0.1, 0.01])
#: In the standard deviations that H implies.
NUDGE, NEAR = 1e-3, 1.5
#: A climb has arrived once it gains less than this in so many rounds.
GAIN, PATIENCE = 0.02, 4
#: How many rounds a climb may be ahead of the slowest. They are wasted if it has met another.
AHEAD = 3

#: Yields the points that it needs, and is sent their heights.
Round = Generator[Floats, Floats]


@dataclass(eq=False)
class Climber:
    """Where one climb has got to. `root` is a square root of H."""

    position: Floats
    height: float
    root: Floats
    heights: list[float] = field(default_factory=list)
    arrived: bool = False
    #: Shortens steps and differences after a round that gained nothing.
    _care: float = 1.0
    #: The last step, and the gradient before it.
    _last: tuple[Floats, Floats] | None = None

    @property
    def log_mass(self) -> float:
        """Of the peak that it stands on, by Laplace's approximation and up to a constant."""
        return self.height + float(np.linalg.slogdet(self.root)[1])

    def is_near(self, position: Floats) -> bool:
        """Within the peak that it stands on, as far as it knows that."""
        return bool(np.linalg.norm(np.linalg.solve(self.root, position - self.position)) < NEAR)

    def round(self, spread: Floats) -> Round:
        """Forward differences, backward ones where the model fails ahead, and then a step."""
        nudges = self._care * NUDGE * self.root.T
        rises = (yield self.position + nudges) - self.height
        if (failed := ~np.isfinite(rises)).any():
            rises[failed] = self.height - (yield self.position - nudges[failed])
        trials = self._trials(np.where(np.isfinite(rises), rises, 0), spread)
        self._move(trials, (yield trials))

    def _trials(self, rises: Floats, spread: Floats) -> Floats:
        """Points along the next step, which goes no further than `spread` in any coordinate."""
        gradient = np.linalg.solve(self.root.T, rises / (self._care * NUDGE))
        if self._last is not None:
            self._learn(self._last[0], self._last[1] - gradient, spread)
        step = self.root @ (self.root.T @ gradient)
        step *= self._care / max(1, np.abs(step / spread).max())
        self._last = step, gradient.astype(float)
        return self.position + np.outer(LENGTHS, step)

    def _move(self, trials: Floats, heights: Floats) -> None:
        """To the best trial. If none is better, differences and steps become finer."""
        assert self._last is not None
        if heights.max() > self.height:
            best = trials[np.argmax(heights)]
            self._last = best - self.position, self._last[1]
            self.position, self.height = best, float(heights.max())
            self._care = min(4 * self._care, 1)
        else:
            self._last, self._care = None, max(self._care / 8, 1e-5)
        self.heights.append(self.height)
        recent = self.heights[-PATIENCE - 1 :]
        self.arrived = len(recent) > PATIENCE and recent[-1] - recent[0] < GAIN

    def _learn(self, s: Floats, y: Floats, spread: Floats) -> None:
        H, sy = self.root @ self.root.T, s @ y
        if not sy > 1e-6 * np.sqrt(y @ H @ y) * np.linalg.norm(np.linalg.solve(self.root, s)):
            return
        left = np.eye(len(s)) - np.outer(s, y) / sy
        H = left @ H @ left.T * np.clip(sy / (y @ H @ y), 1, 4) + np.outer(s, s) / sy
        roots, vectors = np.linalg.eigh(H / np.outer(spread, spread))
        self.root = spread[:, None] * vectors * np.sqrt(np.clip(roots, 1e-14, 4))


def climb(posterior: Posterior, climbers: list[Climber], progress: bool) -> list[Climber]:
    """Advance them until they arrive. Returns those that have not met another, highest first.

    The density includes the coordinates' Jacobian, which keeps a climb from the priors' ends.
    """
    climbs = _Climbs(posterior, climbers)
    with (
        progress_bar("rounds of climbing", 0, climbs.most_rounds, progress, True) as show,
        closing(posterior.stream(climbs)) as results,
    ):
        for wanted, densities in results:
            climbs.receive(wanted, densities.log_density)
            show(climbs.done)
    return list(climbs.apart.values())


@dataclass(eq=False)
class _Request:
    """The points that a climber needs next, and their heights so far."""

    climber: Climber
    round: Round
    points: Floats
    heights: Floats


class _Climbs:
    """As an iterator it gives the batches that can be sent just now.

    Climbs are compared as they stood after the same round, so the order of results cannot matter.
    """

    def __init__(self, posterior: Posterior, climbers: list[Climber]) -> None:
        self._posterior, self._spread = posterior, posterior.coordinates.spread()
        # BFGS learns about one direction in a round.
        self.done, self.most_rounds = 0, 50 + 3 * len(self._spread)
        self.apart = dict(enumerate(climbers))
        self._paths = [[climber] for climber in climbers]
        self._requests: dict[int, _Request] = {}
        self._ready: list[tuple[int, int, int]] = []
        self._begin_rounds()

    def __iter__(self) -> "_Climbs":
        return self

    def __next__(self) -> tuple[list[tuple[int, int]], Floats]:
        # Work for a later round waits for a free worker, since it may prove needless.
        first = sum(entry[0] == self._ready[0][0] for entry in self._ready)
        if not first:
            raise StopIteration
        size = self._posterior.batch_size(first)
        wanted = [heapq.heappop(self._ready)[1:] for _ in range(size)]
        return wanted, np.array([self._requests[i].points[row] for i, row in wanted])

    def receive(self, wanted: list[tuple[int, int]], heights: Floats) -> None:
        """Take in a batch's results."""
        for (i, row), height in zip(wanted, heights, strict=True):
            request = self._requests[i]
            request.heights[row] = height
            if i in self.apart and not np.isnan(request.heights).any():
                try:
                    self._ask(i, request.climber, request.round, request.heights)
                except StopIteration:
                    self._paths[i].append(self._requests.pop(i).climber)
        while (going := [i for i, climber in self.apart.items() if not climber.arrived]) and all(
            len(self._paths[i]) > self.done + 1 for i in going
        ):
            self.done += 1
            self.apart = _apart(self.apart | {i: self._paths[i][self.done] for i in going})
            self._ready = sorted(entry for entry in self._ready if entry[1] in self.apart)
        self._begin_rounds()

    def _begin_rounds(self) -> None:
        for i in self.apart.keys() - self._requests.keys():
            path = self._paths[i]
            if not path[-1].arrived and len(path) <= min(self.done + AHEAD, self.most_rounds):
                climber = copy.deepcopy(path[-1])
                self._ask(i, climber, climber.round(self._spread), None)

    def _ask(self, i: int, climber: Climber, round: Round, heights: Floats | None) -> None:
        points = next(round) if heights is None else round.send(heights)
        self._requests[i] = _Request(climber, round, points, np.full(len(points), np.nan))
        for row in range(len(points)):
            heapq.heappush(self._ready, (len(self._paths[i]), i, row))


def _apart(climbers: dict[int, Climber]) -> dict[int, Climber]:
    """Highest first, without those that have come near a higher one."""
    kept: dict[int, Climber] = {}
    for i, own in sorted(climbers.items(), key=lambda item: -item[1].height):
        if not any(own.is_near(o.position) and o.is_near(own.position) for o in kept.values()):
            kept[i] = own
    return kept
