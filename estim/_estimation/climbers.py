"""Many climbs at once, by BFGS, so that each round is one large batch.

With s a step and y the fall in the gradient over it, the inverse curvature H is updated by

    H <- (I - s y' / s'y) t H (I - y s' / s'y) + s s' / s'y,     t = max(1, s'y / y'H y).

The factor t (Al-Baali's self-scaling) lets H grow as fast as a likelihood flattens on the way up.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._types import Floats

#: The shares of a quasi-Newton step that are tried together.
LENGTHS = np.array([2.5, 1, 0.4, 0.1, 0.01])
#: In the standard deviations that H implies.
NUDGE, NEAR = 1e-3, 1.5
#: A climb has arrived once it gains less than this in so many rounds.
GAIN, PATIENCE = 0.02, 4

Heights = Callable[[Floats], Floats]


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

    def is_near(self, position: Floats) -> bool:
        """Within the peak that it stands on, as far as it knows that."""
        return bool(np.linalg.norm(np.linalg.solve(self.root, position - self.position)) < NEAR)

    def nudged(self, sign: int = 1) -> Floats:
        """The points for differences, as rows."""
        return self.position + sign * self._care * NUDGE * self.root.T

    def trials(self, rises: Floats, spread: Floats) -> Floats:
        """Points along the next step, which goes no further than `spread` in any coordinate."""
        gradient = np.linalg.solve(self.root.T, rises / (self._care * NUDGE))
        if self._last is not None:
            self._learn(self._last[0], self._last[1] - gradient, spread)
        step = self.root @ (self.root.T @ gradient)
        step *= self._care / max(1, np.abs(step / spread).max())
        self._last = step, gradient.astype(float)
        return self.position + np.outer(LENGTHS, step)

    def move(self, trials: Floats, heights: Floats) -> None:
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


def most_rounds(coordinates: int) -> int:
    """BFGS learns about one direction in a round."""
    return 50 + 3 * coordinates


def climb(
    heights: Heights, climbers: list[Climber], spread: Floats, show: Callable[[int], None]
) -> list[Climber]:
    """Advance them until they arrive. Returns those that have not met another, highest first.

    `spread` is the widest that the surface can be, by coordinate. `show` is told of each round.
    """
    count, active = len(spread), climbers
    for done in range(most_rounds(count)):
        show(done)
        rises = _rises(heights, active)
        trials = np.array([c.trials(rise, spread) for c, rise in zip(active, rises, strict=True)])
        found = heights(trials.reshape(-1, count)).reshape(len(active), -1)
        for climber, *tried in zip(active, trials, found, strict=True):
            climber.move(*tried)
        climbers = _apart(climbers)
        if not (active := [climber for climber in climbers if not climber.arrived]):
            break
    show(most_rounds(count))
    return climbers


def _rises(heights: Heights, climbers: list[Climber]) -> Floats:
    """Forward differences, and backward ones where the model fails ahead."""
    here = np.array([[climber.height] for climber in climbers])
    points = np.array([[climber.nudged(sign) for climber in climbers] for sign in (1, -1)])
    rises = heights(np.concatenate(points[0])).reshape(len(climbers), -1) - here
    if (failed := ~np.isfinite(rises)).any():
        rises[failed] = np.broadcast_to(here, rises.shape)[failed] - heights(points[1][failed])
    return np.where(np.isfinite(rises), rises, 0)


def _apart(climbers: list[Climber]) -> list[Climber]:
    """Without those that have come near a higher one."""
    kept: list[Climber] = []
    for climber in sorted(climbers, key=lambda climber: -climber.height):
        if not any(climber.is_near(o.position) and o.is_near(climber.position) for o in kept):
            kept.append(climber)
    return kept
