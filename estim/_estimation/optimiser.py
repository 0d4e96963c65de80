"""The climb to a mode: quasi-Newton steps to come near, then Newton's.

Derivatives are exact where `slopes` is given and finite, and otherwise differences.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._types import Floats

#: In posterior standard deviations. The later ones are for a point near a region that fails.
STEPS = (0.05, 0.01, 0.002)
#: For a surface with small jumps, as interpolation leaves: differences that reach across many.
WIDE_STEPS = (0.8, 0.3)
ROUNDS, ROUGH_ROUNDS = 12, 3
#: Differences across a kink give a curvature that halves when the step doubles.
ROUGH = 0.1
#: Squared distances to the top, in posterior standard deviations: the aim, what will do on a
#: surface too rough for that, and where Newton's steps stop being worth their Hessians.
SOUGHT, ENOUGH, FAR = 1e-6, 1e-2, 4.0
NUDGE = 1e-5

#: From positions to columns of values, of which the first is to be maximised.
Functions = Callable[[Floats], Floats]
#: From one position to their derivatives, with a row for each coordinate.
Slopes = Callable[[Floats], Floats] | None


class Quadratic(NamedTuple):
    """Of several functions, which are the last axis. `curvature` is minus the Hessian.

    `roughness` is the share by which the first function's curvature changes when the step doubles.
    """

    slope: Floats
    curvature: Floats
    roughness: float


def quadratic(
    functions: Functions, centre: Floats, scale: Floats, steps: tuple[float, ...] = STEPS
) -> Quadratic | None:
    """The expansion in z of `functions(centre + scale z)`; None if they fail too close by."""
    count = len(centre)
    unit, (rows, columns) = np.eye(count), np.triu_indices(count, 1)
    moves = np.vstack([unit, 2 * unit, unit[rows] + unit[columns]]) @ scale.T
    for step in steps:
        values = functions(centre + step * np.vstack([0 * centre, moves, -moves]))
        if np.isfinite(values).all():
            break
    else:
        return None
    up, down = np.split(values[1:] - values[0], 2)
    odd, even = (up - down) / (2 * step), -(up + down) / step**2
    near, far, pairs = np.split(even, [count, 2 * count])
    curvature = unit[:, :, None] * near
    curvature[rows, columns] = curvature[columns, rows] = (pairs - near[rows] - near[columns]) / 2
    slope = (8 * odd[:count] - odd[count : 2 * count]) / 6
    change = np.abs(far / 4 - near) / np.maximum(np.abs(near), 0.1)
    return Quadratic(slope, curvature, float(change[:, 0].max()))


def from_gradients(
    slopes: Callable[[Floats], Floats], centre: Floats, scale: Floats
) -> Quadratic | None:
    """The same expansion from `slopes` [coordinate, function], at far fewer points."""
    step = STEPS[0]
    moves = step * np.vstack([0 * centre, scale.T, -scale.T, 2 * scale.T])
    found = np.array([scale.T @ slopes(centre + move) for move in moves])
    if not np.isfinite(found).all():
        return None
    up, down, far = np.split(found[1:] - found[0], 3)
    curvature = (down - up) / (2 * step)
    # A cubic term, which is no kink, drops out of this one-sided difference.
    near, other = (np.diag(c[..., 0]) for c in (curvature, (far - 4 * up) / (2 * step)))
    change = np.abs(other - near) / np.maximum(np.abs(near), 0.1)
    return Quadratic(found[0], (curvature + curvature.swapaxes(0, 1)) / 2, float(change.max()))


class Peak(NamedTuple):
    """`shape` is the expansion there, in the search's own coordinates."""

    position: Floats
    shape: Quadratic | None
    converged: bool


def find_peak(
    functions: Functions, start: Floats, scale: Floats, widest: Floats, slopes: Slopes = None
) -> Peak:
    """`scale` guesses a root of the covariance. No step is scaled beyond `widest`, by entry."""
    position, learnt = _climb(functions, slopes, start, scale)
    peak = _newton(functions, slopes, position, learnt, widest, STEPS)
    if peak.shape is None or peak.shape.roughness <= ROUGH:
        return peak
    # Curvatures that were measured between the jumps are worthless, so start from the first guess.
    wide = _newton(functions, None, peak.position, scale, widest, WIDE_STEPS)
    return wide if wide.converged else peak


def _newton(
    functions: Functions,
    slopes: Slopes,
    position: Floats,
    scale: Floats,
    widest: Floats,
    steps: tuple[float, ...],
) -> Peak:
    """With short `steps`, it gives up early on a rough surface."""
    is_wide, rough_rounds = steps == WIDE_STEPS, 0
    sought, enough = (ENOUGH, 10 * ENOUGH) if is_wide else (SOUGHT, ENOUGH)
    for left in reversed(range(ROUNDS)):
        scale = _capped(scale, widest)
        shape = from_gradients(slopes, position, scale) if slopes else None
        shape = shape or quadratic(functions, position, scale, steps)
        if shape is None:
            return Peak(position, None, False)
        roots, vectors = np.linalg.eigh(shape.curvature[..., 0])
        turn = vectors / np.sqrt(np.maximum(np.abs(roots), 1e-8))
        distance = float(np.sum((turn.T @ shape.slope[:, 0]) ** 2))
        better = _capped(scale @ turn, widest)
        stretch = np.linalg.svd(np.linalg.solve(scale, better), compute_uv=False)
        well_scaled = stretch.min() > 1 / 3 and stretch.max() < 3
        found = Peak(position, _unscaled(shape, scale), well_scaled and distance < enough)
        ahead = _along(functions, position, better @ np.linalg.solve(scale, better).T, shape)
        if well_scaled and distance < sought:  # A step this short leaves the Hessian as it is.
            return found._replace(position=ahead)
        rough_rounds += not is_wide and shape.roughness > ROUGH
        if not left or rough_rounds > ROUGH_ROUNDS:
            break
        if distance > FAR and not is_wide:
            ahead = _climb(functions, slopes, ahead, better)[0]
        if well_scaled and np.array_equal(ahead, position):
            break
        position, scale = ahead, better
    return found


def _capped(scale: Floats, widest: Floats) -> Floats:
    """A flat direction has no width of its own to step by."""
    vectors, lengths, _ = np.linalg.svd(scale / widest[:, None])
    return widest[:, None] * vectors * np.clip(lengths, 1e-9, 1)


def _unscaled(shape: Quadratic, scale: Floats) -> Quadratic:
    inverse = np.linalg.inv(scale)
    curvature = np.einsum("ai,abf,bj->ijf", inverse, shape.curvature, inverse, optimize=True)
    return Quadratic(inverse.T @ shape.slope, curvature, shape.roughness)


def _along(functions: Functions, position: Floats, inverse: Floats, shape: Quadratic) -> Floats:
    """The best of some shares of Newton's step, of which none is one."""
    trials = position + np.outer([0, 1, 0.5, 0.2, 0.04], inverse @ shape.slope[:, 0])
    return trials[np.argmax(functions(trials)[:, 0])]


def _climb(
    functions: Functions, slopes: Slopes, start: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """The highest point that BFGS saw, and the scale that it learnt on the way."""
    best, height = start, float(functions(start[None])[0, 0])
    wall = 1e3 - height  # A line search backs away from this, and is lost at infinity.

    def depth(z: Floats) -> tuple[float, Floats]:
        nonlocal best, height
        centre = start + scale @ z
        exact = slopes(centre)[:, 0] @ scale if slopes else np.full(len(z), np.nan)
        nudges = scale.T[: 0 if np.isfinite(exact).all() else None]
        values = functions(np.vstack([centre, centre + NUDGE * nudges]))[:, 0]
        if values[0] > height:
            best, height = centre, values[0]
        if not -values[0] < wall:
            return wall, np.zeros(len(z))
        if not len(nudges):
            return -values[0], -exact
        if (failed := ~np.isfinite(values[1:])).any():
            behind = functions(centre - NUDGE * scale.T[failed])[:, 0]
            values[1:][failed] = np.where(np.isfinite(behind), 2 * values[0] - behind, values[0])
        return -values[0], (values[0] - values[1:]) / NUDGE

    def stop_when_level(_: Floats) -> None:
        heights.append(height)
        if len(heights) > 2 and heights[-1] - heights[-3] < ENOUGH:
            raise StopIteration

    heights = [height]
    options = {"gtol": 1e-3, "maxiter": 50 + 10 * len(start)}
    result = minimize(
        depth, 0 * start, jac=True, method="BFGS", callback=stop_when_level, options=options
    )
    if not np.isfinite(result.hess_inv).all():
        return best, scale
    roots, vectors = np.linalg.eigh(result.hess_inv)
    return best, scale @ vectors * np.sqrt(np.clip(roots, 1e-12, None))
