"""Where to start the search for a steady state: Taylor's expansion about the anchor.

Its terms are differences of steady states. Each is found when a draw first needs it, and kept.
"""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

#: For a slope, a parameter moves by this share of itself.
STEP = 1e-4
#: For a curvature, the steady state moves by this share of itself, so as to span a lottery's kinks.
SPAN = 0.03

#: The steady state at some parameters, from a start; None if it is not found.
Solve = Callable[[np.ndarray, np.ndarray], np.ndarray | None]


class Prediction:
    """About x at theta. It has curvatures if it has the unknowns' `scale`."""

    def __init__(
        self, theta: np.ndarray, x: np.ndarray, solve: Solve, scale: np.ndarray | None
    ) -> None:
        self._theta, self._x, self._solve, self._scale = theta, x, solve, scale
        self.slope, self._terms = cache(self._slope), lru_cache(8)(self._terms_of)
        self._beyond = cache(self._beyond_slopes)

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        moves = theta - self._theta
        moved = moves.nonzero()[0]
        slopes, first, second, curvatures = self._terms(*moved.tolist())
        linear = moves[moved] @ slopes
        if not len(first):
            return self._x + linear
        bend = (moves[first] * moves[second]) @ curvatures
        # Far from the anchor, a parabola is the worse guide.
        scaled = bend / self._scale, linear / self._scale
        near = scaled[0] @ scaled[0] < scaled[1] @ scaled[1]
        return self._x + linear + bend if near else self._x + linear

    def _terms_of(self, *moved: int) -> tuple[np.ndarray, ...]:
        """The slopes in some parameters, and pairs of them with their curvatures."""
        reaching = [index for index in moved if self._span(index)]
        pairs = [(i, j) for i in reaching for j in reaching if i <= j]
        rows = [self.slope(index) for index in moved], [self._curvature(*pair) for pair in pairs]
        slopes, curvatures = (np.reshape(each, (-1, len(self._x))) for each in rows)
        return slopes, *np.array(pairs, int).reshape(-1, 2).T, curvatures

    def _slope(self, index: int) -> np.ndarray:
        step = STEP * (abs(self._theta[index]) or 1.0)
        x = self._solve(self._theta + step * (np.arange(len(self._theta)) == index), self._x)
        return np.zeros_like(self._x) if x is None else (x - self._x) / step

    def _span(self, index: int) -> float:
        """A step for curvatures, or zero if this parameter moves too little to have any."""
        if self._scale is None:
            return 0.0
        size, rate = abs(self._theta[index]) or 1.0, np.linalg.norm(self.slope(index) / self._scale)
        return min(SPAN / rate, size / 10) if rate * size > SPAN / 10 else 0.0

    def _beyond_slopes(self, sign: int, *indices: int) -> np.ndarray:
        """What the slopes miss after a span in each of some parameters; NaN on failure."""
        theta, start = self._theta.copy(), self._x.copy()
        for index in indices:
            theta[index] += (step := sign * self._span(index))
            start += step * self.slope(index)
        x = self._solve(theta, start)
        return np.nan * start if x is None else x - start

    def _curvature(self, i: int, j: int) -> np.ndarray:
        if i == j:
            missed = (self._beyond(1, i) + self._beyond(-1, i)) / 2
        else:
            missed = self._beyond(1, i, j) - self._beyond(1, i) - self._beyond(1, j)
        return np.nan_to_num(missed) / (self._span(i) * self._span(j))
