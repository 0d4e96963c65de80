"""What the default sampler learns in warm-up: q, the length of a step, and how often to leap.

All follow from the modes and the stored draws, so a resumed chain learns the same.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .approximation import Approximation, approximate, at_modes
from .chain import Chain
from .mixture import Mixture

FIRST_FIT, FIT_SPACING = 12, 1.6
FIRST_LENGTH, ACCEPTANCE = 0.5, 0.5
SHARES = (0.2, 0.8)


class Tuning(NamedTuple):
    """Until step `stop`, a `share` of the steps are leaps, and the others have this `length`."""

    stop: float
    approximation: Approximation
    length: float
    share: float

    def leaps_at(self, step: int) -> bool:
        """Spreads the leaps evenly."""
        return math.floor((step + 1) * self.share) > math.floor(step * self.share)


def tuning_at(chain: Chain, modes: Mixture, warmup: int) -> Tuning:
    """The tuning for the chain's next step. It changes at widening intervals until warm-up ends."""
    ends = [warmup]
    while ends[0] >= FIRST_FIT * FIT_SPACING:
        ends.insert(0, round(ends[0] / FIT_SPACING))
    ends = [0, *ends] if warmup >= FIRST_FIT else [0]
    passed = [end for end in ends if end <= chain.done]
    length, share = FIRST_LENGTH, 0.5
    for first, last in pairwise(passed):
        accepted, leaps = chain.accepted[first:last], chain.independent[first:last]
        local, far = (accepted[rows].mean() if rows.any() else 0.0 for rows in (~leaps, leaps))
        # What each kind of step renews of a walker's position.
        gains = far, local * (1 - math.sqrt(1 - length**2))
        share = float(np.clip(gains[0] / (sum(gains) or 1), *SHARES))
        length = min(length * math.exp(2 * (local - ACCEPTANCE)), 1)
    recent = chain.position[passed[-1] // 4 : passed[-1]]
    fitted = approximate(recent, modes) if len(recent) else at_modes(modes)
    return Tuning([*ends, math.inf][len(passed)], fitted, length, share)
