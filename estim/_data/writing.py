"""Simulated series as the columns that a run file reads."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .._settings.data import DataSettings, Source, Transform
from .._settings.observable import Observable
from .cells import key
from .periods import MONTHS


def raw_columns(
    settings: DataSettings, observables: Mapping[str, Observable], series: Mapping[str, NDArray]
) -> dict[str, NDArray] | None:
    """Columns that the transforms turn into `series`; None if one wide table cannot do that.

    A mean or trend that is removed was 0, and a series that divides another is 1.
    """
    divisors = [step.ratio for o in observables.values() for step in o.transform if step.ratio]
    sources = [*observables.values(), *divisors]
    if any(observable.micro for observable in observables.values()) or not all(
        _reads_plain_table(source, settings) for source in sources
    ):
        return None
    if any(divisor.frequency not in (None, settings.frequency) for divisor in divisors):
        return None
    ones = {key(str(divisor.column)): str(divisor.column) for divisor in divisors}
    names = [key(str(observable.column)) for observable in observables.values()]
    if len({*names, *ones, "date"}) < len(names) + len(ones) + 1:
        return None
    columns = {}
    for name, observable in observables.items():
        values, seen = series[name].copy(), ~np.isnan(series[name])
        with np.errstate(over="ignore"):
            for step in reversed(observable.transform):
                values[seen] = _undone(step, values[seen])
        if not np.isfinite(values[seen]).all():
            return None
        columns[str(observable.column)] = values
    return columns | {name: np.ones(len(values)) for name in ones.values()}


def _reads_plain_table(source: Source, settings: DataSettings) -> bool:
    options = source.over(settings)
    faster = MONTHS[source.frequency or settings.frequency] < MONTHS[settings.frequency]
    dates = [key(name) for name in options.date or ["date"]]
    return not (source.where or faster or options.decimal == "," or dates != ["date"])


def _undone(step: Transform, values: NDArray) -> NDArray:
    if step.word == "log":
        return np.where(values > -700, np.exp(values), np.nan)
    if step.word == "difference":
        return np.cumsum(values)
    return (values - (step.shift or 0)) / (step.scale or 1)
