"""The functions' realisation with all the room there is: the reference for smaller ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import on_host
from .._status import Status
from .balanced_truncation import Gramians, Plan, Realisation, fitted, realise
from .dynamics import Dynamics, Linearised
from .fading import persistence
from .fake_news import Couplings
from .lag_basis import Lags

#: How far a sweep runs past its irregular periods: at first, and if its tail is in doubt.
LONG, LONGEST = 1024, 8192
#: The most irregular periods.
IRREGULAR = 256
POLES = 36
#: The most directions for each group of functions. Stored solutions have room for so many.
DIRECTIONS = 96
#: An error in a sweep's far tail moves the responses about this many times less than one before.
DOUBT = 30


class Generous(NamedTuple):
    """A realisation, and what it was made from."""

    plan: Plan
    samples: Couplings
    gramians: Gramians
    realisation: Realisation
    #: Not ok if the functions' responses, at given prices, never die out.
    status: Status

    def doubtful(self, tolerance: float) -> bool:
        misfit, tail, lost = self.realisation.errors.max(axis=0)
        return self.status != Status.OK or max(misfit, tail / DOUBT, lost) > tolerance


def _generous(dynamics: Dynamics, at: Linearised, tolerance: float, both: Lags) -> Generous:
    """Long sweeps, and as many directions as matter at all."""
    lags = both, both
    samples = on_host(dynamics.sample(lags, at))
    status = persistence(samples, lags[0])
    if status != Status.OK:
        zeros = {key: np.zeros_like(matrix) for key, matrix in samples.matrices.items()}
        samples = Couplings(zeros, dict.fromkeys(samples.units, np.ones(())))  # type: ignore[arg-type]
    gramians = Gramians(dynamics.sweeps, fitted(samples, lags), lags)
    # Directions that are smaller than the fit's error hold nothing but that error.
    errors = [
        np.clip(gramians.errors(side)[0], 1e-3 * tolerance, 2e-2 * tolerance) for side in (0, 1)
    ]
    most = DIRECTIONS * len(dynamics.economy.groups)
    sizes = min(most, gramians.needed(0, errors[0])), min(most, gramians.needed(1, errors[1]))
    return Generous(Plan(lags, sizes), samples, gramians, realise(gramians, sizes), status)


def first_lags(dynamics: Dynamics) -> Lags:
    """Paths may have kinks for as many periods as an axis has states, since those may be ages."""
    economy = dynamics.economy
    axes = {axis for group in economy.groups for name in group for axis in economy.axes(name)}
    states = [economy.grid.basis(axis).size + 4 for axis in axes if not axis.continuous]
    irregular = min(IRREGULAR, max([16, *states]))
    return Lags(irregular, POLES, irregular + LONG, irregular)


def widest(
    dynamics: Dynamics, at: Linearised, tolerance: float, lags: Lags, goal: float
) -> Generous:
    """Take more irregular periods, or a longer horizon, until the fit meets the goal."""
    while True:
        found = _generous(dynamics, at, tolerance, lags)
        misfit, tail, _ = found.realisation.errors.max(axis=0)
        reach = lags.horizon - lags.irregular
        if misfit > goal and lags.irregular < IRREGULAR:
            irregular = min(IRREGULAR, 4 * lags.irregular)
            lags = Lags(irregular, lags.poles, irregular + reach, irregular)
        elif tail > DOUBT * goal and reach < LONGEST:
            lags = replace(lags, poles=POLES + 8, horizon=lags.irregular + LONGEST)
        else:
            return found
