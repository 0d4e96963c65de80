"""Periods as whole numbers, counted from the year 0, and the period that a value stands for."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError, warn
from .._settings.data import DataSettings
from .date_forms import form_of
from .dates import Dates, read_dates, spacing

MONTHS = {"annual": 12, "quarterly": 3, "monthly": 1}
FREQUENCIES = {span: name for name, span in MONTHS.items()}
_PANDAS = {12: "Y", 3: "Q", 1: "M"}


def label(period: int, span: int) -> str:
    """1990, 1990Q1 or 1990-01."""
    year, month = divmod(int(period) * span, 12)
    return {12: f"{year}", 3: f"{year}Q{month // 3 + 1}", 1: f"{year}-{month + 1:02}"}[span]


def period_index(periods: ArrayLike, span: int) -> pd.PeriodIndex:
    """The periods as pandas has them."""
    ordinals = np.asarray(periods) - 1970 * 12 // span
    return pd.PeriodIndex.from_ordinals(ordinals, freq=_PANDAS[span], name="date")  # type: ignore


def read_period(text: str, key: str, frequency: str, order: str | None = None) -> tuple[int, int]:
    """The first month, and the number of months, of a date in the run file."""
    form = form_of(text)
    if form and form.kind == "part":
        # Alone, 1990:2 is a quarter in a quarterly run, and 1990-02 is always a month.
        padded = re.search(r"\d{4}\D+\d\d|\d\d\D+\d{4}", text)
        is_quarter = frequency != "monthly" and form.first <= 4 and not padded
        text = f"{form.year}{'Q' if is_quarter else 'M'}{form.first}"
    dates = read_dates([text], lambda _: key, order)
    return int(dates.months[0]), dates.span or 1


def sample_months(settings: DataSettings) -> tuple[int, int] | None:
    """The first and last month of the sample, widened to whole periods of the model."""
    if settings.sample is None:
        return None
    (first, _), (last, length) = (
        read_period(end, "data.sample", settings.frequency, settings.date_order)
        for end in settings.sample
    )
    if first >= last + length:
        raise InputError("data.sample ends before it starts.")
    span = MONTHS[settings.frequency]
    return first // span * span, (last + length - 1) // span * span + span - 1


# The span of daily and weekly data, which is less than any number of months.
DAILY = 0


def day_numbers(months: NDArray, days: NDArray) -> NDArray[np.int64]:
    """Days since 1970."""
    return (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]").astype(int) + days


def own_span(
    dates: Dates,
    seen: NDArray[np.bool_],
    declared: str | None,
    aggregation: str | None,
    target: int,
    name: str,
) -> int:
    """The months per value. `seen` marks the dates that have one; `target` is the model's span."""
    if declared:
        if dates.span and MONTHS[declared] < dates.span:
            raise InputError(
                f'observables.{name} has frequency = "{declared}", '
                f"but its dates are {FREQUENCIES[dates.span]}."
            )
        return MONTHS[declared]
    months = np.unique(dates.months[seen])
    if dates.span is None:
        steps = np.diff(np.unique(day_numbers(dates.months[seen], dates.days[seen])))
        if steps.size and np.median(steps) <= 16:
            return DAILY
    rows = dates.span or spacing(dates.months) or target
    # Two values show a spacing only if the series is said to be aggregated.
    values = spacing(months) if len(months) > 2 or aggregation else rows
    if not values and rows == target < 12 and aggregation != "last":
        raise InputError(f"observables.{name} has one value; set the frequency that it stands for.")
    if values <= rows:
        return rows
    # A slower series among faster ones, whose value stands on the first or last row of its period.
    offset = months[0] % values // rows * rows
    at_start, at_end = offset == 0, offset == values - rows
    if dates.span is None and (at_start or at_end):
        return values
    if aggregation is None:
        if (at_start or at_end) and target == rows:
            warn(
                f"{name} has a value in one quarter of the year only, which is taken to be that "
                "quarter's own. If it covers the year, set its aggregation."
            )
        return rows
    if at_end or (at_start and aggregation != "last"):
        return values
    if aggregation == "last" and not at_start:
        return rows
    raise InputError(
        f"observables.{name}: its values may stand for the periods they are dated in, or for "
        f'longer ones. Set frequency = "{FREQUENCIES[rows]}" or "{FREQUENCIES[values]}" for it.'
    )
