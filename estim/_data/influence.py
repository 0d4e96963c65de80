"""Statistics of a weighted sample, with their influence functions.

To first order, a statistic's sampling error is the weighted mean of its influence function.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from .._settings.observable import Observable

# Loosely typed, because NumPy's stubs take the product of two vectors for an array.
Floats = Any


def estimate(observable: Observable, x: Floats, weights: Floats) -> tuple[float, Floats]:
    """The statistic, and each record's influence on it. The weights sum to 1."""
    statistic = observable.statistic
    mean = weights @ x
    if observable.rank is not None:
        return _quantile(x, weights, observable.rank)
    if observable.bin is not None:
        inside = (x >= observable.bin[0]) & (x < observable.bin[1])
        return weights @ inside, inside - weights @ inside
    if statistic == "mean":
        return mean, x - mean
    if statistic in ("gini", "group_share"):
        if observable.ranks is None:
            total, influence = _half_mean_difference(x, weights)
        else:
            (low, below), (high, above) = (_lorenz(x, weights, p) for p in observable.ranks)
            total, influence = high - low, above - below
        return total / mean, (influence - total / mean * (x - mean)) / mean
    variance, of_variance = _central(x - mean, weights, 2)
    if statistic == "variance":
        return variance, of_variance
    if statistic == "sd":
        return np.sqrt(variance), of_variance / (2 * np.sqrt(variance))
    order = 3 if statistic == "skewness" else 4
    moment, influence = _central(x - mean, weights, order)
    scale = variance ** (order / 2)
    return moment / scale, (influence - order / 2 * moment / variance * of_variance) / scale


def _central(deviation: Floats, weights: Floats, order: int) -> tuple[float, Floats]:
    moment, lower = weights @ deviation**order, weights @ deviation ** (order - 1)
    return moment, deviation**order - moment - order * lower * deviation


def _inverse(x: Floats, weights: Floats, rank: float) -> float:
    return np.quantile(x, rank, weights=weights, method="inverted_cdf")


def _quantile(x: Floats, weights: Floats, rank: float) -> tuple[float, Floats]:
    """One over the density is the slope of the quantile function, across Bofinger's bandwidth."""
    z = NormalDist().inv_cdf(rank)
    width = (4.5 * NormalDist().pdf(z) ** 4 / (2 * z**2 + 1) ** 2 * (weights @ weights)) ** 0.2
    width = min(width, 0.9 * rank, 0.9 * (1 - rank))
    low, value, high = (_inverse(x, weights, p) for p in (rank - width, rank, rank + width))
    below = x <= value
    return value, (weights @ below - below) * (high - low) / (2 * width)


def _lorenz(x: Floats, weights: Floats, rank: float) -> tuple[float, Floats]:
    """What those below `rank` hold, per head of the whole population."""
    edge = _inverse(x, weights, rank)
    shortfall = np.minimum(x - edge, 0)
    return rank * edge + weights @ shortfall, shortfall - weights @ shortfall


def _half_mean_difference(x: Floats, weights: Floats) -> tuple[float, Floats]:
    order = np.argsort(x)
    mass, held = np.cumsum(weights[order]), np.cumsum((weights * x)[order])
    distance = np.empty_like(x)  # From each record to all the others, on average.
    distance[order] = x[order] * (2 * mass - 1) + held[-1] - 2 * held
    return weights @ distance / 2, distance - weights @ distance
