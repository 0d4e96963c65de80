"""Repeated cross sections: a statistic for each wave, and its sampling error.

To first order, that error is the weighted mean of the statistic's influence function.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, warn
from .._settings.observable import Observable
from .body import Body
from .cells import listed, text_of
from .files import Files
from .periods import MONTHS, label, own_span
from .series import Series, selections, within_sample

# Below this effective size, the normal approximation to the sampling error is poor.
_SMALL = 30


@dataclass(frozen=True)
class Survey:
    """`errors` has, for each wave, every sampling unit's part in the sampling error."""

    series: Series
    errors: Mapping[int, pd.Series]
    body: Body
    cluster: str | None


def read_survey(files: Files, observable: Observable, name: str) -> Survey:
    """The records of a period are pooled; the groups in `where` too."""
    column = observable.column or name
    body = files.body(observable, column, records=True)
    which = np.unique(np.concatenate([body.matching(wanted) for wanted in selections(observable)]))
    target = MONTHS[files.settings.frequency]
    which = body.of_one_frequency(which, observable.frequency, target)
    x = body.numbers(column, which)
    weights = body.numbers(observable.weight, which) if observable.weight else np.ones(len(x))
    for i in np.flatnonzero(weights < 0)[:1]:
        raise InputError(f"{body.place(which[i], observable.weight)}: the weight is negative.")
    missing = np.isnan(x) | np.isnan(weights)
    if missing.any():
        warn(f"{name}: {missing.sum()} of {len(x)} records lack a value or a weight; left out.")
    used = ~missing & (weights > 0)
    if not used.any():
        raise InputError(f"{body.table.name}, column '{column}': no record has a value and weight.")
    which, x, weights = which[used], x[used], weights[used]
    if observable.of_log:
        for i in np.flatnonzero(x <= 0)[:1]:
            raise InputError(f"{body.place(which[i], column)}: cannot take the log of {x[i]:g}.")
        x = np.log(x)

    dates = body.dates.take(which)
    seen = np.ones(len(x), dtype=bool)
    span = own_span(dates, seen, observable.frequency, observable.aggregation, target, name)
    span = max(span, target)
    periods, units = dates.months // span, _units(body, which, observable.cluster)
    waves = within_sample(files, pd.Series(0.0, index=np.unique(periods)), span, name).values
    errors, small = {}, []
    for period in waves.dropna().index:
        wave, place = periods == period, f"observables.{name}, {label(period, span)}"
        shares = weights[wave] / weights[wave].sum()
        waves[period], errors[period] = _wave(observable, x[wave], shares, units[wave], place)
        if 1 / (shares @ shares) < _SMALL:
            small.append(label(period, span))
    if small:
        warn(f"{name}: {listed(small)} has an effective size under {_SMALL}; its error is rough.")
    return Survey(Series(waves, span), errors, body, observable.cluster)


def _units(body: Body, which: NDArray, cluster: str | None) -> NDArray:
    if cluster is None:
        return which
    cells = body.table.cells(body.table.column(cluster))
    names = np.array([text_of(cells[row]) for row in body.rows[which]])
    for i in np.flatnonzero(names == "")[:1]:
        raise InputError(f"{body.place(which[i], cluster)}: the cluster is missing.")
    return names


def _wave(
    observable: Observable, x: NDArray, shares: NDArray, units: NDArray, place: str
) -> tuple[float, pd.Series]:
    count = len(set(units))
    if count < 2:
        raise InputError(f"{place}: a cross section needs at least two records or clusters.")
    if observable.statistic in ("gini", "group_share") and shares @ x <= 0:
        raise InputError(f"{place}: the {observable.statistic} needs a positive mean.")
    with np.errstate(all="ignore"):
        value, influence = estimate(observable, x, shares)
    if not np.isfinite(influence).all():
        raise InputError(f"{place}: the values are all equal, so it has no {observable.statistic}.")
    parts = pd.Series(shares * influence).groupby(units).sum()
    return float(value), parts * np.sqrt(count / (count - 1))


def covariance(one: Survey, other: Survey, period: int) -> float:
    """Of two statistics' sampling errors in a wave; zero unless they share records."""
    if one.body.table is not other.body.table:
        return 0.0
    if (one.cluster, one.series.span) != (other.cluster, other.series.span):
        raise InputError(
            f"The statistics from {one.body.table.name} share their records, so they need the "
            "same cluster and frequency."
        )
    if period not in other.errors:
        return 0.0
    return float(one.errors[period].mul(other.errors[period]).sum())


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
