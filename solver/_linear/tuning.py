"""Choosing the size of the reduced model, once for a run."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .._arrays import on_host
from .._status import Status
from .dynamics import Dynamics, Linearised
from .lags import Lags
from .realisation import Gramians, Plan, Realisation, fitted, realise
from .schur import schur
from .sweeps import AHEAD, BEHIND, Couplings
from .system import Balanced

#: Room for other parameters to be harder than the anchor's.
MARGIN = 10.0
PERIODS = 200
#: How far a sweep may run past its irregular periods, and how many of those there may be.
HORIZONS = (4, 8, 16, 24, 32, 48, 64, 96, 128, 160, 192, 256, 320, 384, 512, 768, 1024)
HORIZONS += (1536, 2048, 3072, 4096, 8192)
LONG = 1024
IRREGULAR = 256
POLES = 36
#: The most directions for each group of functions. Stored solutions have room for so many.
DIRECTIONS = 96
#: A realisation's estimates of its own errors run high, by about this factor.
DOUBT = 30


class Generous(NamedTuple):
    """The functions' realisation with all the room there is, and what it was made from."""

    plan: Plan
    samples: Couplings
    realisation: Realisation
    #: Not ok if the functions' responses, at given prices, never die out.
    status: Status


class Tuned(NamedTuple):
    """A plan, and the largest errors of its realisation at which it can be trusted."""

    plan: Plan
    limits: np.ndarray


def generous(dynamics: Dynamics, at: Linearised, tolerance: float, both: Lags) -> Generous:
    """Long sweeps, and as many directions as matter at all."""
    lags = both, both
    samples = on_host(dynamics.sample(lags, at))
    status = _persistence(samples, lags[0])
    if status != Status.OK:
        zeros = {key: np.zeros_like(matrix) for key, matrix in samples.matrices.items()}
        samples = Couplings(zeros, dict.fromkeys(samples.units, np.ones(())))  # type: ignore[arg-type]
    gramians = Gramians(dynamics.sweeps, fitted(samples, lags), lags)
    most, error = DIRECTIONS * len(dynamics.economy.groups), max(1e-3 * tolerance, 3e-8)
    sizes = min(most, gramians.needed(0, error)), min(most, gramians.needed(1, error))
    return Generous(Plan(lags, sizes), samples, realise(gramians, sizes), status)


def _persistence(samples: Couplings, lags: Lags) -> Status:
    """A root on or beyond the unit circle shows as a response that does not fade."""
    late = lags.dates > lags.horizon / 2
    middle = (lags.dates > lags.horizon / 4) & ~late
    for (row, column, _), matrix in samples.matrices.items():
        if not np.isfinite(matrix[0, :, 0]).all():
            return Status.NONFINITE
        paths = [(Status.EXPLOSIVE, matrix[:, :, 0])] if row == BEHIND else []
        paths += [(Status.INDETERMINATE, matrix[0].swapaxes(0, 1))] if column == AHEAD else []
        for status, path in paths:
            size = np.nan_to_num(np.abs(path), nan=np.inf).reshape(len(path), -1).max(axis=1)
            end, before = size[late].max(), size[middle].max()
            if end > 1e-4 * size[~late & ~middle].max() and end > 0.9995 * before:
                return Status.UNIT_ROOT if end < 1.05 * before else status
    finite = all(np.isfinite(matrix).all() for matrix in samples.matrices.values())
    return Status.OK if finite else Status.EXPLOSIVE


def first_lags(dynamics: Dynamics) -> Lags:
    """Paths may have kinks for as many periods as an axis has states, since those may be ages."""
    economy = dynamics.economy
    axes = {axis for group in economy.groups for name in group for axis in economy.axes(name)}
    states = [economy.grid.basis(axis).size + 4 for axis in axes if not axis.continuous]
    irregular = min(IRREGULAR, max([16, *states]))
    return Lags(irregular, POLES, irregular + LONG, irregular)


def widest(dynamics: Dynamics, at: Linearised, tolerance: float, lags: Lags, goal: float) -> Generous:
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

    if wide.status != Status.OK:  # The limits send every draw to the generous plan.
        return Tuned(wide.plan, np.full((2, 3), -1.0))

    @cache
    def gramians(lags: tuple[Lags, Lags]) -> Gramians:
        return Gramians(dynamics.sweeps, fitted(wide.samples, lags), lags)

    def realised(plan: Plan) -> Realisation:
        return realise(gramians(plan.lags), plan.sizes)

    whole = dynamics.join(scalar, wide.realisation)
    probes = _probes(whole)
    reference = _responses(whole, probes)

    @cache
    def error(plan: Plan) -> float:
        if reference is None:  # With no solution to compare, go by the realisation's own errors.
            return float(realised(plan).errors[:, ::2].max())
        return _distance(_responses(dynamics.join(scalar, realised(plan)), probes), reference, whole)

    plan, step = wide.plan, tolerance / MARGIN / 4
    for side in 0, 1:
        plan = _shrunk(plan, side, error, step, lambda p, s=side: gramians(p.lags).misfits(s)[0])
    return Tuned(plan, np.maximum(MARGIN * realised(plan).errors, 1e-2 * tolerance))


def _shrunk(
    plan: Plan,
    side: int,
    error: Callable[[Plan], float],
    step: float,
    misfit: Callable[[Plan], float],
) -> Plan:
    """Cut one side's horizon, basis and directions in turn. Each cut may add `step` of error."""
    lags = plan.lags[side]

    def changed(size: int | None = None, **changes: int) -> Plan:
        both, sizes = list(plan.lags), list(plan.sizes)
        both[side] = replace(both[side], **changes)
        sizes[side] = sizes[side] if size is None else size
        return Plan((both[0], both[1]), (sizes[0], sizes[1]))

    def least(option: Callable[[int], Plan], most: int) -> Plan:
        limit = error(plan) + step
        return option(_least(lambda n: error(option(min(n, most))) <= limit, most))

    def until(index: int) -> Plan:
        reach = HORIZONS[index - 1]
        return changed(horizon=lags.irregular + reach, poles=min(lags.poles, reach))

    def basis(size: int) -> Plan:
        """The split between delays and poles that fits best."""
        most = plan.lags[side].poles
        delays = {min(size, lags.irregular, max(d, size - most)) for d in (2, 4, 8, 16, IRREGULAR)}
        return min((changed(delays=d, poles=size - d) for d in sorted(delays)), key=misfit)

    if not plan.sizes[side]:
        return until(1)
    plan = least(until, HORIZONS.index(lags.horizon - lags.irregular) + 1)
    plan = least(basis, plan.lags[side].size)
    return least(changed, plan.sizes[side])


def _least(enough: Callable[[int], bool], most: int) -> int:
    """By bisection. Errors oscillate, so a size counts only if the next one passes too."""
    low, high = 0, most
    while high - low > 1 + high // 20:
        middle = (low + high + 1) // 2
        low, high = (low, middle) if enough(middle) and enough(middle + 1) else (middle, high)
    return high


def _probes(balanced: Balanced) -> dict[str, float]:
    """Where a shock is switched off at the anchor, disturb every scalar equation in its place."""
    shocks = balanced.system.shocks
    if shocks.size and np.abs(shocks).max(axis=0).all():
        return {}
    return {name: 1 / balanced.rows[place] for name, place in _scalars(balanced).items()}  # type: ignore[misc]


def _scalars(balanced: Balanced) -> dict[str, int]:
    return {n: part.start for n, part in balanced.places.items() if n not in (AHEAD, BEHIND)}


def _responses(balanced: Balanced, probes: dict[str, float]) -> np.ndarray | None:
    """The scalars' responses, [period, scalar, shock]."""
    system, places = balanced.system, _scalars(balanced)
    if not all(np.isfinite(part).all() for part in system):
        return None
    pushes = [size * np.diag(balanced.rows)[places[name]] for name, size in probes.items()]
    rule, _ = schur(system._replace(shocks=np.column_stack([system.shocks, *pushes])))  # type: ignore[arg-type]
    if rule is None:
        return None
    rows, state = list(places.values()), rule.impact
    path, loading = [rule.on_shocks[rows]], rule.on_state[rows]
    for _ in range(1, PERIODS):
        path.append(loading @ state)
        state = rule.transition @ state
    return np.array(path) * balanced.scales[rows, None]


def _distance(responses: np.ndarray | None, reference: np.ndarray, whole: Balanced) -> float:
    """The largest error in any response, over that response's peak."""
    if responses is None:
        return np.inf
    units = whole.scales[list(_scalars(whole).values()), None]
    peaks = np.abs(reference).max(axis=0) / units
    # A response that is zero but for the grid's error has no peak to speak of.
    peaks = np.maximum(peaks, 1e-2 * peaks.max(axis=0, initial=0.0) + 1e-300)
    return float(np.max(np.abs(responses - reference).max(axis=0) / units / peaks, initial=0.0))
