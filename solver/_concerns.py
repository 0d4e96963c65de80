"""The cheap checks of a grid that every solve makes."""

from collections.abc import Iterator

import numpy as np

from ._jacobian.economy import Economy
from ._status import Concern

#: Above these, responses were seen to be off by more than about 1e-3 of their peaks.
THRESHOLDS = {Concern.EDGE: 1e-5, Concern.COARSE: 1e-3}


def grid_concerns(economy: Economy, readings: np.ndarray) -> Iterator[tuple[Concern, str]]:
    """Each monitor that is over its threshold, with a warning."""
    for (concern, axis, _), reading in zip(economy.structure.monitors, readings, strict=True):
        if reading <= THRESHOLDS[concern]:
            continue
        basis = economy.grid.basis(axis)
        if concern is Concern.EDGE:
            low, high = basis.bounds
            yield (
                concern,
                (
                    f"Mass reaches the edge of the '{axis.name}' grid: each period a share of "
                    f"{reading:.2g} would land beyond its ends, near {low:g} and {high:g}, and is "
                    "held inside. Results are distorted; widen the bounds."
                ),
            )
        else:
            yield (
                concern,
                (
                    f"The '{axis.name}' grid is too coarse for its shock: on {basis.size} points the "
                    f"transition's kernel misses unit mass by {reading:.2g} on average. Results may "
                    "be inaccurate; use a larger size, or narrower bounds."
                ),
            )
