"""Paths in the date s, in the orthonormal basis of Takenaka and Malmquist.

    phi(s) = L^s b,    L L' + b b' = I,    so the sum over s of phi(s) phi(s)' is I.

L is a chain of all-pass filters with poles a[k] (Ninness and Gustafsson 1997). As a series in z,

    phi[k] = sqrt(1 - a[k]^2) / (1 - a[k] z) * product over j < k of (z - a[j]) / (1 - a[j] z).

The first poles are zero, which gives pure delays, and the rest have lives that grow geometrically.
A path x is fitted by the least sum of stride(s) (x(s) - phi(s)' c)^2 + RIDGE^2 c' c, at kept dates.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._arrays import namespace

#: Past the irregular periods, each sample lies at most this much further out than the last.
SPACING = 0.14
#: Thinned dates lie at least this far apart, as a share of their distance from the delays.
THIN = 0.15
#: The poles' lives add up to so many horizons. With many more, the samples would not pin them down.
REACH = 1.1
#: A fit leaves out any path that is this much smaller before the horizon than in all.
RIDGE = 1e-5
#: A fit's residual, and its error beyond the horizon, are each estimated by so many random sums.
PROBES = 2


@dataclass(frozen=True)
class Lags:
    """A path is computed up to `horizon`, kept at `dates`, and fitted by least squares.

    Every date is kept up to `irregular`, which is at least the number of delays. The slowest
    poles carry the path on beyond the horizon.
    """

    delays: int
    poles: int
    horizon: int
    irregular: int
    #: Whether to keep only as many dates as this basis needs, which saves memory on large grids.
    thin: bool = False
    reach: float = REACH

    @property
    def size(self) -> int:
        return self.delays + self.poles

    @cached_property
    def _candidates(self) -> np.ndarray:
        """Strides are powers of two. A shorter horizon has the first of a longer one's dates."""
        dates, date = [], 0
        while date < self.horizon:
            dates.append(date)
            date += 2 ** int(np.log2(max(1, SPACING * (date - self.irregular))))
        return np.array(dates)

    @cached_property
    def places(self) -> np.ndarray:
        """Which of a longer horizon's dates, not thinned, are kept."""
        dates = self._candidates
        kept = [len(dates) - 1]
        for place in reversed(range(len(dates) - 1)):
            if dates[kept[-1]] - dates[place] > THIN * (dates[place] - self.delays):
                kept.append(place)
        return np.array(
            kept[::-1] if self.thin and len(kept) > self.size + 5 else range(len(dates))
        )

    @cached_property
    def dates(self) -> np.ndarray:
        return self._candidates[self.places]

    @cached_property
    def system(self) -> tuple[np.ndarray, np.ndarray]:
        """L and b."""
        ladder, life = np.linspace(0, 1, self.poles + 1)[1:], 1.0
        if self.poles:
            total = self.reach * (self.horizon - self.delays)
            life = brentq(lambda longest: np.sum(longest**ladder) - total, 0, total + 1)
        poles = np.append(np.zeros(self.delays), np.exp(-(life**-ladder)))
        table, identity = np.zeros((self.size, self.size + 1)), np.eye(self.size + 1)
        passed = identity[-1]
        for k, a in enumerate(poles):
            own, gain = identity[k], np.sqrt(1 - a**2)
            table[k], passed = a * own + gain * passed, gain * own - a * passed
        return table[:, :-1], table[:, -1]

    @cached_property
    def powers(self) -> list[np.ndarray]:
        """L, L^2, L^4 and so on, for as long as they matter in a sum of squares."""
        powers = [self.system[0]]
        while np.abs(square := powers[-1] @ powers[-1]).max() > 1e-9:
            powers.append(square)
        return powers

    def sampled(self, dates: np.ndarray) -> np.ndarray:
        """phi at some dates from 0 on, each times its `root`."""
        (L, phi), values = self.system, []
        strides = np.diff(dates, prepend=0)
        powers = {stride: np.linalg.matrix_power(L, stride) for stride in set(strides)}
        for stride in strides:
            values.append(phi := powers[stride] @ phi)
        return root(dates) * np.array(values)

    @cached_property
    def fit(self) -> np.ndarray:
        """From the samples to the coefficients."""
        left, singular, right = np.linalg.svd(self.sampled(self.dates), full_matrices=False)
        return (right.T * (singular / (singular**2 + RIDGE**2))) @ (root(self.dates) * left).T

    @cached_property
    def weights(self) -> np.ndarray:
        """`fit`, and then rows for `errors`.

        They probe its residual, how far its tail lies from that of a fit with slower poles, and
        the size of the last sample.
        """
        beyond = self.horizon + max(1, self.horizon // 4) * np.arange(24)
        slower = replace(self, reach=1.5)
        errors = (
            np.diag(root(self.dates)[:, 0]) - self.sampled(self.dates) @ self.fit,
            self.sampled(beyond) @ self.fit - slower.sampled(beyond) @ slower.fit,
        )
        random = np.random.default_rng(0)
        probes = [random.normal(size=(PROBES, len(e))) @ e / PROBES**0.5 for e in errors]
        last = np.eye(len(self.dates))[-1] * self.horizon**0.5
        return np.vstack([self.fit, *probes, last])

    def errors(self, squares: Any) -> list[Any]:
        """The relative errors before and beyond the horizon, from each weight's sum of squares."""
        shares = squares[self.size :] / (squares[: self.size].sum() + 1e-300)
        before, beyond = shares[:-1].reshape(2, PROBES).sum(axis=1)
        return [before**0.5, namespace(squares).minimum(beyond, shares[-1]) ** 0.5]


def root(dates: np.ndarray) -> np.ndarray:
    """The root of the number of periods that each date stands for, as a column."""
    return np.sqrt(np.gradient(dates))[:, None]
