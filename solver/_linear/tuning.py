"""Choosing the size of the reduced model, once for a run."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._jacobian.stacked import offsets
from .._status import Status
from .coordinates import coordinate_sizes
from .directions import GENEROUS, Budget
from .dynamics import Dynamics, Linearised, Plan, Projected
from .schur import schur
from .system import System

#: Room for other parameters to be harder than the anchor's.
MARGIN = 10.0
PERIODS = 200
HORIZONS = (32, 48, 64, 96, 128, 192, 256, 384, 512)


class Tuned(NamedTuple):
    """A plan, and the largest residual of each group's reduction at which it can be trusted."""

    plan: Plan
    limits: np.ndarray


def untuned(dynamics: Dynamics, tolerance: float) -> Tuned:
    """For an anchor that has no solution to compare with."""
    return Tuned(dynamics.generous, np.full(len(dynamics.generous), 30 * tolerance))


def tune(dynamics: Dynamics, at: Linearised, tolerance: float) -> Tuned:
    """The smallest budgets whose responses agree with those of the generous one.

    Its directions are nested, so one reduction yields every smaller size.
    """
    groups = [group[0] for group in dynamics.economy.groups]

    @cache
    def reduced(periods: int) -> Projected:
        return dynamics.project(dynamics.generous, at, periods)

    widest = reduced(GENEROUS.horizon)
    sizes = coordinate_sizes(dynamics.economy, widest.frames)
    responses = partial(_responses, dynamics, _probes(widest, sizes, groups))
    reference = responses(widest, {})
    if reference is None:
        return untuned(dynamics, tolerance)

    def error(projected: Projected, kept: dict[str, int]) -> float:
        return _distance(responses(projected, kept), reference, np.asarray(widest.scales), sizes)

    budgets, converged = [], True
    for index, (name, role) in enumerate(zip(groups, dynamics.roles, strict=True)):
        singular = np.linalg.svd(np.asarray(widest.seeds[index]), compute_uv=False)
        seeds = max(1, int(np.sum(singular > 1e-10 * singular[0])))
        if not role.date:
            budgets.append(Budget(seeds, 1, seeds))
            continue
        # Errors can level off just above the target, and still be well within the tolerance.
        for target in tolerance / MARGIN, tolerance / 4:
            size = _least(lambda n, g=name, t=target: error(widest, {g: n}) <= t, sizes[name])
            if (size := size + 1 + size // 16) < sizes[name]:
                break
        fits = (h for h in HORIZONS if error(reduced(h), {name: size}) <= 1.5 * target)
        horizon = next(fits, GENEROUS.horizon)
        complete = sizes[name] >= sum(map(dynamics.economy.size, role.names))
        converged &= complete or size < sizes[name]
        budgets.append(Budget(seeds, horizon, min(size, GENEROUS.size)))
    if not converged:
        return Tuned(dynamics.generous, np.zeros(len(groups)))
    # Compiled at its own size a reduction differs a little, so check the real thing.
    for plan in tuple(budgets), tuple(_larger(budget) for budget in budgets), dynamics.generous:
        projected = dynamics.project(plan, at, GENEROUS.horizon)
        if error(projected, {}) <= 0.3 * tolerance:
            break
    return Tuned(plan, np.maximum(MARGIN * np.asarray(projected.errors), 1e-2 * tolerance))


def _larger(budget: Budget) -> Budget:
    horizon, size = 2 * budget.horizon, budget.size + 2 + budget.size // 4
    return Budget(budget.seeds + 1, min(horizon, GENEROUS.horizon), min(size, GENEROUS.size))


def _least(enough: Callable[..., bool], most: int) -> int:
    """By bisection. Errors oscillate, so a size counts only if the next one passes too."""
    low, high = 0, most
    while high - low > 1 + high // 20:
        middle = (2 * low + high + 2) // 3
        low, high = (low, middle) if enough(middle) and enough(middle + 1) else (middle, high)
    return high


def _probes(projected: Projected, sizes: dict[str, int], groups: list[str]) -> list[str]:
    """Where a shock is switched off at the anchor, disturb every scalar equation in its place."""
    silent = not np.abs(np.asarray(projected.system.shocks)).max(axis=0).all()
    if silent or not projected.system.shocks.size:
        return [name for name in sizes if name not in groups]
    return []


def _responses(
    dynamics: Dynamics, probes: list[str], projected: Projected, kept: dict[str, int]
) -> dict[str, np.ndarray] | None:
    """The scalars' responses, [period, shock], with only some of the groups' directions."""
    places = offsets(coordinate_sizes(dynamics.economy, projected.frames))
    present, future, forward, past, state, shocks = map(np.asarray, projected.system)
    if not all(np.isfinite(part).all() for part in (present, future, forward, past, state, shocks)):
        return None
    keep = np.ones(len(present), bool)
    for name, count in kept.items():
        keep[places[name]][count:] = False
    rows = np.asarray(projected.rows)
    shocks = np.column_stack([shocks, *(rows * np.eye(len(rows))[places[n].start] for n in probes)])
    ahead = future[keep].any(axis=0) & forward[:, keep].any(axis=1)
    behind = past[keep].any(axis=0) & state[:, keep].any(axis=1)
    parts: list[Any] = [present[keep][:, keep], future[keep][:, ahead], forward[ahead][:, keep]]
    parts += [past[keep][:, behind], state[behind][:, keep], shocks[keep]]
    rule, status = schur(System(*parts))
    if rule is None or status != Status.OK:
        return None
    path, current = np.zeros((PERIODS, len(present), shocks.shape[1])), rule.impact
    path[0, keep] = rule.on_shocks
    for period in range(1, PERIODS):
        path[period, keep], current = rule.on_state @ current, rule.transition @ current
    path *= np.asarray(projected.scales)[:, None]
    return {
        name: path[:, part.start] for name, part in places.items() if name not in projected.frames
    }


def _distance(
    responses: dict[str, np.ndarray] | None,
    reference: dict[str, np.ndarray],
    scales: np.ndarray,
    sizes: dict[str, int],
) -> float:
    """The largest error in any response, over that response's peak."""
    if responses is None or not reference:
        return np.inf if responses is None else 0.0
    units = np.array([scales[offsets(sizes)[name].start] for name in reference])[:, None]
    peaks = np.array([np.abs(path).max(axis=0) for path in reference.values()]) / units
    gaps = [np.abs(responses[name] - path).max(axis=0) for name, path in reference.items()]
    # A response that is zero but for the grid's error has no peak to speak of.
    peaks = np.maximum(peaks, 1e-2 * peaks.max(axis=0) + 1e-300)
    return float(np.max(np.array(gaps) / units / peaks, initial=0.0))
