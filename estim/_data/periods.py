"""Periods as whole numbers: months since the year 0, over the months in a period."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import InputError
from .._settings.data import DataSettings
from .date_forms import form_of
from .dates import read_dates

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
