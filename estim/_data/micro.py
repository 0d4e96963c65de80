"""Repeated cross sections: a statistic for each wave, and its sampling error."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError
from .._settings.observable import Observable
from .body import Body
from .cells import listed, tell, text_of
from .files import Files
from .frequency import own_span
from .influence import estimate
from .periods import MONTHS, label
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
    body = files.body(observable, column)
    which = np.unique(np.concatenate([body.matching(wanted) for wanted in selections(observable)]))
    x = body.numbers(column, which)
    weights = body.numbers(observable.weight, which) if observable.weight else np.ones(len(x))
    for i in np.flatnonzero(weights < 0)[:1]:
        raise InputError(f"{body.place(which[i], observable.weight)}: the weight is negative.")
    missing = np.isnan(x) | np.isnan(weights)
    if missing.any():
        tell(f"{name}: {missing.sum()} of {len(x)} records lack a value or a weight; left out.")
    used = ~missing & (weights > 0)
    if not used.any():
        raise InputError(f"{body.table.name}, column '{column}': no record has a value and weight.")
    which, x, weights = which[used], x[used], weights[used]
    if observable.of_log:
        for i in np.flatnonzero(x <= 0)[:1]:
            raise InputError(f"{body.place(which[i], column)}: cannot take the log of {x[i]:g}.")
        x = np.log(x)

    dates, target = body.dates.take(which), MONTHS[files.settings.frequency]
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
        tell(f"{name}: {listed(small)} has an effective size under {_SMALL}; its error is rough.")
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
