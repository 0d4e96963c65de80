"""Choosing the size of the reduced model, once for a run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import on_host
from .._status import Status
from .dynamics import Dynamics, Linearised
from .fading import persistence
from .lags import Lags, root
from .realisation import Gramians, Plan, Realisation, fitted, realise
from .sweeps import AHEAD, BEHIND, HUGE, Couplings
from .yardstick import Yardstick

#: Room for other parameters to be harder than the anchor's.
MARGIN = 10.0
#: The share of the tolerance that may be spent after each of the six cuts.
BUDGETS = (0.08, 0.09, 0.11, 0.16, 0.18, 0.2)
#: How far a sweep may run past its irregular periods, and how many of those there may be.
HORIZONS = [4, 8, 16, 24, 32, 48, 64, 80, 96, 128, 160, 192, 224, 256, 320, 384, 512, 640, 768]
HORIZONS += [1024, 1536, 2048, 3072, 4096, 8192]
LONG = 1024
IRREGULAR = 256
POLES = 36
#: Functions with no more points than this cost next to nothing to sweep at full length.
TINY = 30
#: The most directions for each group of functions. Stored solutions have room for so many.
DIRECTIONS = 96
#: An error in a sweep's far tail moves the responses by less than this fraction of itself.
DOUBT = 30


class Generous(NamedTuple):
    """The functions' realisation with all the room there is, and what it was made from."""

    plan: Plan
    samples: Couplings
    gramians: Gramians
    realisation: Realisation
    #: Not ok if the functions' responses, at given prices, never die out.
    status: Status

    def doubtful(self, tolerance: float) -> bool:
        misfit, tail, lost = self.realisation.errors.max(axis=0)
        return self.status != Status.OK or max(misfit, tail / DOUBT, lost) > tolerance


class Tuned(NamedTuple):
    """A plan, and the largest errors of its realisation at which it can be trusted."""

    plan: Plan
    limits: np.ndarray


def generous(dynamics: Dynamics, at: Linearised, tolerance: float, both: Lags) -> Generous:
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
    """`generous`, with more irregular periods or a longer horizon until its fit meets the goal."""
    while True:
        found = generous(dynamics, at, tolerance, lags)
        misfit, tail, _ = found.realisation.errors.max(axis=0)
        reach = lags.horizon - lags.irregular
        if misfit > goal and lags.irregular < IRREGULAR:
            irregular = min(IRREGULAR, 4 * lags.irregular)
            lags = Lags(irregular, lags.poles, irregular + reach, irregular)
        elif tail > DOUBT * goal and reach < HORIZONS[-1]:
            lags = replace(lags, poles=POLES + 8, horizon=lags.irregular + HORIZONS[-1])
        else:
            return found


def tune(dynamics: Dynamics, at: Linearised, wide: Generous, tolerance: float) -> Tuned:
    """The smallest plan whose responses agree with those of the generous one.

    Every plan's dates are among the generous ones, so the functions are swept only once.
    """
    scalar = on_host(dynamics.scalar_rows(at.aggregates)[0])

    if wide.status != Status.OK:
        return Tuned(wide.plan, np.full((2, 3), -1.0))

    @cache
    def gramians(lags: tuple[Lags, Lags]) -> Gramians:
        return Gramians(dynamics.sweeps, fitted(wide.samples, lags), lags)

    def realised(plan: Plan) -> Realisation:
        return realise(gramians(plan.lags), plan.sizes)

    distance = Yardstick(dynamics.join(scalar, wide.realisation))

    @cache
    def error(plan: Plan) -> float:
        if distance.responses is None:  # Then go by the realisation's own errors.
            return float(realised(plan).errors[:, ::2].max())
        return distance(dynamics.join(scalar, realised(plan)))

    plan, budgets = wide.plan, (share * tolerance for share in BUDGETS)
    for side, names in enumerate((dynamics.sweeps.upstream, dynamics.sweeps.downstream)):
        plan = _shrunk(
            plan, side, _paths(wide, side), sum(map(dynamics.economy.size, names)), error, budgets
        )
    # A few shocks may miss by luck a direction that other parameters need.
    least = [gramians(plan.lags).needed(side, tolerance / 3) for side in (0, 1)]
    first, second = map(min, map(max, plan.sizes, least), wide.plan.sizes)
    plan = plan._replace(sizes=(first, second))
    return Tuned(plan, np.maximum(MARGIN / 2 * realised(plan).errors, 1e-2 * tolerance))


def _paths(wide: Generous, side: int) -> np.ndarray:
    """One side's samples, [date, anything], with each price or total scaled to one."""
    parts = [
        matrix if side else matrix.transpose(2, 3, 0, 1)
        for (row, column, _), matrix in wide.samples.matrices.items()
        if (row == BEHIND if side else column == AHEAD)
    ]
    parts = [p / (np.abs(p).max(axis=(0, 2, 3), keepdims=True) + 1e-300) for p in parts]
    return np.hstack(
        [np.zeros((len(wide.plan.lags[side].dates), 0)), *(p.reshape(len(p), -1) for p in parts)]
    )


def _shrunk(
    plan: Plan,
    side: int,
    paths: np.ndarray,
    points: int,
    error: Callable[[Plan], float],
    budgets: Iterator[float],
) -> Plan:
    """Cut one side's horizon, basis and directions in turn, each within the next budget."""
    wide = plan.lags[side]

    def changed(lags: Lags | None = None, size: int | None = None) -> Plan:
        both, sizes = list(plan.lags), list(plan.sizes)
        both[side], sizes[side] = lags or both[side], size or sizes[side]
        return Plan((both[0], both[1]), (sizes[0], sizes[1]))

    def least(option: Callable[[int], Plan], most: int) -> Plan:
        limit = next(budgets)
        found = option(_least(lambda n: n >= most or error(option(n)) <= limit, most))
        return found if error(found) <= limit else plan

    def misfit(lags: Lags) -> float:
        fit = lags.sampled(wide.dates) @ lags.fit @ paths[lags.places]
        return float(np.linalg.norm(fit - root(wide.dates) * paths))

    @cache
    def until(index: int) -> Plan:
        reach = HORIZONS[index - 1]
        counts = {min(reach, wide.poles, poles) for poles in (0, 6, 10, 14, 18, 24, 30, 44)}
        delays = {wide.irregular // 2, wide.irregular}
        horizon, thin = wide.irregular + reach, points > HUGE
        options = [
            Lags(*o, horizon, wide.irregular, thin) for o in product(sorted(delays), sorted(counts))
        ]
        # Few poles carry the tail furthest, and many fit the periods before it best.
        best = min(options, key=misfit)
        rich = replace(best, poles=max(best.poles, min(reach // 8, 26)))
        return min(map(changed, dict.fromkeys([best, rich])), key=error)

    @cache
    def basis(size: int) -> Plan:
        lags = plan.lags[side]
        delays = {min(size, lags.delays, max(d, size - lags.poles)) for d in (2, 4, 8, IRREGULAR)}
        return changed(
            min((replace(lags, delays=d, poles=size - d) for d in sorted(delays)), key=misfit)
        )

    if not plan.sizes[side]:
        return changed(Lags(1, 0, 3, 3))
    if points > TINY:
        plan = least(until, HORIZONS.index(wide.horizon - wide.irregular) + 1)
        plan = least(basis, plan.lags[side].size)
    return least(lambda size: changed(size=size), plan.sizes[side])


def _least(enough: Callable[[int], bool], most: int) -> int:
    """By bisection. Errors oscillate, so a size counts only if the next one passes too."""
    low, high = 0, most
    while high - low > 1 + high // 20:
        middle = (low + high + 1) // 2
        low, high = (low, middle) if enough(middle) and enough(middle + 1) else (middle, high)
    return high
