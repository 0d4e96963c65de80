"""Choosing the size of the reduced model, once for a run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays import on_host
from .._status import Status
from .balanced_truncation import Gramians, Plan, Realisation, fitted, realise
from .dynamics import Dynamics, Linearised
from .fake_news import AHEAD, BEHIND, HUGE, SQUARING_LIMIT
from .generous import IRREGULAR, LONG, LONGEST, Generous
from .lag_basis import Lags, root
from .yardstick import Yardstick

#: Room for other parameters to be harder than the anchor's.
MARGIN = 10.0
#: The share of the tolerance that may be spent after each of the six cuts.
BUDGETS = (0.08, 0.09, 0.11, 0.16, 0.18, 0.2)
#: How far a sweep may run past its irregular periods.
HORIZONS = [4, 8, 16, 24, 32, 48, 64, 80, 96, 128, 160, 192, 224, 256, 320, 384, 512, 640, 768]
HORIZONS += [LONG, 1536, 2048, 3072, 4096, LONGEST]
#: Functions with no more points than this cost next to nothing to sweep at full length.
TINY = 30


class Tuned(NamedTuple):
    """A plan, and the largest errors of its realisation at which it can be trusted."""

    plan: Plan
    limits: np.ndarray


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
    sides = dynamics.sweeps.upstream, dynamics.sweeps.downstream
    points = [sum(map(dynamics.economy.size, names)) for names in sides]
    for side in 0, 1:
        plan = _shrunk(plan, side, _paths(wide, side), points[side], error, budgets)
    # A few shocks may miss by luck a direction that other parameters need.
    least = [gramians(plan.lags).needed(side, tolerance / 3) for side in (0, 1)]
    first, second = map(min, map(max, plan.sizes, least), wide.plan.sizes)
    plan = plan._replace(sizes=(first, second))
    roomy = plan._replace(
        lags=(
            _longer(plan.lags[0], wide.plan.lags[0], points[0]),
            _longer(plan.lags[1], wide.plan.lags[1], points[1]),
        )
    )
    roomy = roomy if error(roomy) <= 1.5 * BUDGETS[-1] * tolerance else plan
    errors = np.maximum(realised(plan).errors, realised(roomy).errors)
    return Tuned(roomy, np.maximum(MARGIN / 2 * errors, 1e-2 * tolerance))


def _longer(lags: Lags, wide: Lags, points: int) -> Lags:
    """A sweep by squaring costs little more for being longer, and then serves more draws."""
    if not (lags.poles and TINY < points <= SQUARING_LIMIT):
        return lags
    return replace(lags, poles=lags.poles + 4, horizon=min(wide.horizon, 3 * lags.horizon // 2))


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
