"""Choosing the size of the reduced model, once for a run."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_discrete_lyapunov, svdvals

from .directions import Budget, Fit, slots

#: Enough for any model that reduction suits. Draws that the tuned size fails on get this too.
GENEROUS = Budget(seeds=16, horizon=1532, size=120)
#: Room for other parameters to be harder than the anchor's.
MARGIN = 10.0


def tune(fits_at: Callable[[int], list[Fit]], tolerance: float) -> tuple[Budget, ...]:
    """The smallest budgets that meet the tolerance with a margin.

    `fits_at(periods)` reduces with the generous budget. Its directions are nested, so one
    reduction gives the error of every smaller size.
    """
    target = tolerance / MARGIN
    ends = np.cumsum(np.bincount(slots(GENEROUS.horizon)))
    longest = fits_at(GENEROUS.horizon)
    sizes = [_smallest(fit, target) for fit in longest]
    chosen: dict[int, Budget] = {}
    for horizon in map(int, ends[10::3]):
        for index, fit in enumerate(fits_at(horizon)):
            best, size = sizes[index], _smallest(fit, target)
            if index not in chosen and best and size and size <= best + 1 + best // 10:
                singular = svdvals(fit.seeds)
                seeds = max(1, int(np.sum(singular > 1e-3 * target * singular[0])))
                chosen[index] = Budget(seeds, horizon, size)
        if len(chosen) == sum(size is not None for size in sizes):
            break
    return tuple(chosen.get(index, GENEROUS) for index in range(len(sizes)))


def _smallest(fit: Fit, target: float) -> int | None:
    low, high = 0, len(fit.operator)
    if not _error(fit, high) <= target:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _error(fit, middle) <= target else (middle, high)
    return high


def _error(fit: Fit, size: int) -> float:
    """`fit_error` of the first `size` directions."""
    operator, seeds, leak, missed = map(np.asarray, fit)
    kept, dropped = operator[:size, :size], operator[size:, :size]
    if not np.isfinite(operator).all() or np.abs(np.linalg.eigvals(kept)).max() >= 1:
        return np.inf
    gramian = solve_discrete_lyapunov(kept, seeds[:size] @ seeds[:size].T)
    missed = missed + np.sum(seeds[size:] ** 2)
    residual = missed + np.sum((leak[:size, :size] + dropped.T @ dropped) * gramian)
    return float(np.sqrt(abs(residual) / (np.trace(gramian) + missed + 1e-300)))
