"""Slopes and curvatures, by differences of values or of exact gradients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .coordinates import Floats

#: In posterior standard deviations. The later ones are for a point near a region that fails.
STEPS = (0.05, 0.01, 0.002)


class Quadratic(NamedTuple):
    """Of several functions, which are the last axis. `curvature` is minus the Hessian.

    `roughness` is the share by which the first function's curvature changes when the step doubles.
    """

    slope: Floats
    curvature: Floats
    roughness: float


def quadratic(
    functions: Callable[[Floats], Floats], centre: Floats, scale: Floats
) -> Quadratic | None:
    """The expansion in z of `functions(centre + scale z)`; None if they fail too close by."""
    count = len(centre)
    unit, (rows, columns) = np.eye(count), np.triu_indices(count, 1)
    moves = np.vstack([unit, 2 * unit, unit[rows] + unit[columns]]) @ scale.T
    for step in STEPS:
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
