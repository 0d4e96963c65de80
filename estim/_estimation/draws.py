"""The distinct places where walkers have been, to which the default sampler fits its proposal."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Floats


class Draws(NamedTuple):
    """One entry per place. Its `weight` is the number of steps that its `walker` stayed there."""

    position: Floats
    log_density: Floats
    weight: Floats
    walker: NDArray[np.int64]

    @staticmethod
    def of(position: Floats, log_density: Floats) -> "Draws":
        """From arrays by step, then walker."""
        moved = np.ones(log_density.shape, bool)
        moved[1:] = (position[1:] != position[:-1]).any(axis=2)
        walker, step = np.nonzero(moved.T)
        stays = np.diff(walker * len(moved) + step, append=moved.size).astype(float)
        return Draws(position[step, walker], log_density[step, walker], stays, walker)

    @property
    def size(self) -> int:
        return len(self.weight)

    def take(self, rows: Any) -> "Draws":
        """The entries that `rows` selects."""
        return Draws(*(column[rows] for column in self))

    def joined(self, others: "Draws") -> "Draws":
        """These, and then the others."""
        return Draws._make(map(np.concatenate, zip(self, others, strict=True)))

    def rows(self, count: int) -> NDArray[np.int64]:
        """So many evenly spaced rows, each as often as its weight asks."""
        total = np.cumsum(self.weight)
        return np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)

    def points(self, most: int) -> Floats:
        """Positions of equal weight."""
        return self.position[self.rows(min(most, 3 * self.size))]

    def thinned(self, most: int) -> "Draws":
        """About as many as that, at most. Long stays are all kept."""
        if self.size <= most:
            return self
        rows, times = np.unique(self.rows(most), return_counts=True)
        return self.take(rows)._replace(weight=times * self.weight.sum() / most)
