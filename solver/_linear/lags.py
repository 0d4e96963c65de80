"""Smooth paths in the date, in a basis that a small stable system generates.

    phi(s) = L^s b,    L L' + b b' = I,    so the sum over s of phi(s) phi(s)' is I.

L is a chain of first-order all-pass filters (the basis of Takenaka and Malmquist): some pure
delays for the first, irregular periods, and then poles whose half-lives grow geometrically.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

#: Past the irregular periods, each sample lies this much further out than the last.
SPACING = 0.1
#: The poles' lives add up to so many horizons. With more, the samples would not pin them down.
REACH = 1.1
#: A fit leaves out any path that is this much smaller before the horizon than in all.
RIDGE = 1e-5
#: Each error of a fit is estimated along this many fixed random directions.
PROBES = 2


@dataclass(frozen=True)
class Lags:
    """A path is computed up to `horizon`, kept at `dates`, and fitted by least squares.

    Every date is kept up to `irregular`, which is at least the number of delays.
    """

    delays: int
    poles: int
    horizon: int
    irregular: int

    @property
    def size(self) -> int:
        return self.delays + self.poles

    @cached_property
    def dates(self) -> np.ndarray:
        """The dates for a shorter horizon are the first of those for a longer one."""
        dates = [0]
        while (date := dates[-1] + max(1, round(SPACING * (dates[-1] - self.irregular)))) < self.horizon:
            dates.append(date)
        return np.array(dates)

    @cached_property
    def system(self) -> tuple[np.ndarray, np.ndarray]:
        """L and b."""
        ladder = np.linspace(0, 1, self.poles + 1)[1:]
        reach = REACH * (self.horizon - self.delays)
        longest = brentq(lambda life: np.sum(life**ladder) - reach, 0, reach + 1) if self.poles else 1
        poles = np.append(np.zeros(self.delays), np.exp(-(longest**-ladder)))
        table, passed = np.zeros((self.size, self.size + 1)), np.eye(self.size + 1)[-1]
        for index, pole in enumerate(poles):
            own, gain = np.eye(self.size + 1)[index], np.sqrt(1 - pole**2)
            table[index], passed = pole * own + gain * passed, gain * own - pole * passed
        return table[:, :-1], table[:, -1]

    @cached_property
    def powers(self) -> list[np.ndarray]:
        """L, L^2, L^4 and so on, for as long as they matter in a sum of squares."""
        powers = [self.system[0]]
        while np.abs(square := powers[-1] @ powers[-1]).max() > 1e-9:
            powers.append(square)
        return powers

    @cached_property
    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        """The root of the number of periods that each date stands for, and phi times that."""
        shift, value = self.system
        values = []
        for _ in range(self.dates[-1] + 1):
            values.append(value)
            value = shift @ value
        root = np.sqrt(np.gradient(self.dates))[:, None]
        return root, root * np.array(values)[self.dates]

    def _fit(self, until: float) -> np.ndarray:
        root, sampled = self._sampled
        used = (self.dates <= until)[:, None]
        left, singular, right = np.linalg.svd(used * sampled, full_matrices=False)
        return (right.T * (singular / (singular**2 + RIDGE**2))) @ (used * root * left).T

    @cached_property
    def weights(self) -> np.ndarray:
        """Rows that take the samples to coefficients, and then to probes of the fit's two errors.

        One is its residual. The other is how much it changes without the last dates.
        """
        root, sampled = self._sampled
        fit = self._fit(self.horizon)
        shorter = self._fit(self.delays + 0.7 * (self.horizon - self.delays))
        random = np.random.default_rng(0)
        errors = np.diag(root[:, 0]) - sampled @ fit, fit - shorter
        probes = [random.normal(size=(PROBES, len(e))) @ e / PROBES**0.5 for e in errors]
        return np.vstack([fit, *probes])
