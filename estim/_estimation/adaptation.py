"""What the default sampler learns as it goes: q, the length of a step, and how often to leap.

All follow from the modes and the stored draws, so a resumed chain learns the same. They change ever
more rarely, so the posterior remains the chain's limit. To stop with the warm-up would leave a
walker for very long in any tail that the warm-up had not seen.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from .approximation import Approximation, approximate, at_modes
from .chain import Chain
from .draws import Draws
from .mixture import Mixture

FIRST_FIT, FIT_SPACING = 12, 1.6
#: After warm-up, a tuning lasts until the chain is this much longer, and at least so many steps.
LATER_SPACING, SHORTEST = 1.42, 150
FIRST_LENGTH, ACCEPTANCE = 0.5, 0.5
SHARES = (0.2, 0.8)


class Tuning(NamedTuple):
    """Until step `stop`, a `share` of the steps are leaps, and the others have this `length`."""

    stop: int
    approximation: Approximation
    length: float
    share: float

    def leaps_at(self, step: int) -> bool:
        """Spreads the leaps evenly."""
        return math.floor((step + 1) * self.share) > math.floor(step * self.share)


class Adaptation:
    """Of one chain. `carried` are draws from an earlier fit, which stand in for its early ones."""

    def __init__(self, modes: Mixture, warmup: int, carried: Draws | None = None) -> None:
        self._modes, self._warmup, self._carried = modes, warmup, carried
        self._last: Tuning | None = None

    def tuning(self, chain: Chain) -> Tuning:
        """For the chain's next step."""
        if self._last is None or self._last.stop <= chain.done:
            passed = list(takewhile(lambda step: step <= chain.done, self._changes()))
            stop = next(step for step in self._changes() if step > chain.done)
            self._last = Tuning(stop, self._fitted(chain, passed[-1]), *self._moves(chain, passed))
        return self._last

    def _changes(self) -> Iterator[int]:
        """The steps at which a tuning begins."""
        steps = [self._warmup] if self._warmup >= FIRST_FIT and not self._carried else []
        while steps and steps[0] >= FIRST_FIT * FIT_SPACING:
            steps.insert(0, round(steps[0] / FIT_SPACING))
        yield from (steps := [0, *steps])
        step = steps[-1]
        while True:
            yield (step := max(math.ceil(step * LATER_SPACING), step + SHORTEST))

    def _fitted(self, chain: Chain, done: int) -> Approximation:
        if not done and not self._carried:
            return at_modes(self._modes)
        recent = slice(min(done, self._warmup) // 4, done)
        draws = Draws.of(chain.position[recent], chain.log_density[recent])
        return approximate(draws.joined(self._carried) if self._carried else draws, self._modes)

    def _moves(self, chain: Chain, passed: list[int]) -> tuple[float, float]:
        """The length and the share."""
        length, share = FIRST_LENGTH, SHARES[1] if self._carried else 0.5
        for first, last in pairwise(passed):
            accepted, leaps = chain.accepted[first:last], chain.independent[first:last]
            local, far = (accepted[rows].mean() if rows.any() else 0.0 for rows in (~leaps, leaps))
            # What each kind of step renews of a walker's position.
            gains = far, local * (1 - math.sqrt(1 - length**2))
            share = float(np.clip(gains[0] / (sum(gains) or 1), *SHARES))
            length = min(length * math.exp(2 * (local - ACCEPTANCE)), 1)
        return length, share
