"""How long a period each value of a series stands for."""

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .cells import tell
from .dates import Dates
from .periods import FREQUENCIES, MONTHS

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
    rows = dates.span or _spacing(dates.months) or target
    # Two values show a spacing only if the series is said to be aggregated.
    values = _spacing(months) if len(months) > 2 or aggregation else rows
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
            tell(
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


def _spacing(months: NDArray) -> int:
    """The longest period that every step is a multiple of; 0 for a single date."""
    common = int(np.gcd.reduce(np.diff(np.unique(months))))
    return common and next(span for span in (12, 3, 1) if common % span == 0)
