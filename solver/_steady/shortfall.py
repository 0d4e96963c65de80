"""Noticing that a target is out of reach, from the steps that the scalars take.

A Newton step is ds = -S^-1 F. Its largest entry j is mostly the work of one equation i, that with
the largest |S^-1[j, i] F[i]|. If F[i] keeps its sign and starts to grow as s[j] moves, the search
has passed a fold: the most that this unknown can do for that equation.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._jacobian.economy import Economy

#: So many steps that bring an equation no nearer end the search.
PATIENCE = 3


class Shortfall(NamedTuple):
    """At each step, the value of the `unknown` and the gap in the `equation` that moved it."""

    equation: str
    unknown: str
    values: np.ndarray
    gaps: np.ndarray

    @property
    def nearest(self) -> int:
        return int(np.abs(self.gaps).argmin())

    @property
    def receding(self) -> bool:
        return len(self.gaps) - self.nearest > PATIENCE


class Steps:
    """The scalars s and their equations' gaps F, wherever a search has stood."""

    def __init__(self, economy: Economy) -> None:
        self._names, self._labels = economy.scalars, economy.structure.labels
        self._named = ~np.isin(economy.scalars, list(economy.structure.internal))
        self._steps: list[tuple[np.ndarray, np.ndarray, tuple[int, int]]] = []

    def add(self, s: np.ndarray, F: np.ndarray, S_inverse: np.ndarray) -> None:
        j = np.abs(self._named * (S_inverse @ F)).argmax()
        self._steps.append((s, F, (int(np.abs(S_inverse[j] * F).argmax()), int(j))))

    def shortfall(self) -> Shortfall | None:
        """The equation that led most of the steps, if it has always been off to one side."""
        if len(self._steps) <= PATIENCE:
            return None
        s, F, _ = zip(*self._steps, strict=True)
        (i, j), led = Counter(leader for _, _, leader in self._steps).most_common(1)[0]
        values, gaps = np.array(s)[:, j], np.array(F)[:, i]
        if 3 * led <= 2 * len(gaps) or gaps.min() <= 0 <= gaps.max():
            return None
        return Shortfall(self._labels[self._names[i]], self._names[j], values, gaps)
