"""One series from its file: its own frequency, and its values at the model's."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError, warn
from .._settings.data import Frame, Source
from .._settings.observable import Observable
from .body import Body
from .cells import listed, text_of
from .dates import Dates
from .files import Files
from .numbers import looks_like_number
from .periods import DAILY, FREQUENCIES, MONTHS, day_numbers, label, own_span, sample_months


@dataclass(frozen=True)
class Series:
    """`values` is indexed by consecutive periods of `span` months, with NaN for a gap."""

    values: pd.Series
    span: int


def selections(source: Source) -> list[dict[str, str]]:
    """Every combination of the values in `where`."""
    return [dict(zip(source.where, row, strict=True)) for row in product(*source.where.values())]


def read_series(
    files: Files, source: Source, name: str, aggregation: str | None, target: int | None = None
) -> Series:
    """The series within the sample, at its own frequency or, if slower, at `target` months."""
    column = source.column or name
    body = files.body(source, column)
    target = target or MONTHS[files.settings.frequency]
    parts = []
    for wanted in selections(source):
        which = body.of_one_frequency(body.matching(wanted), source.frequency, target)
        values = body.numbers(column, which)
        if np.isnan(values).all():
            raise InputError(f"{body.table.name}, column '{column}': every value is a gap.")
        dates = _dates(body, which, source.frequency)
        _refuse_repeats(body, which, dates.months * 32 + dates.days, source)
        seen = ~np.isnan(values)
        span = own_span(dates, seen, source.frequency, aggregation, target, name)
        if span != DAILY:
            _refuse_repeats(body, which[seen], dates.months[seen] // span, source)
            _report_absent(dates.months // span, span, body.table.name)
        parts.append(
            _at_target(files, dates.take(seen), values[seen], span, target, aggregation, name)
        )
    if len({part.span for part in parts}) > 1:
        raise InputError(f"observables.{name}: the groups in `where` differ in frequency.")
    total = pd.concat([part.values for part in parts], axis=1).sum(axis=1, skipna=False)
    return within_sample(files, total, parts[0].span, name)


def within_sample(files: Files, values: pd.Series, span: int, name: str) -> Series:
    """The periods that lie wholly in the sample, from the first value to the last."""
    values = values.dropna().sort_index()
    kept = values[_in_sample(files, values.index.to_numpy(), span)]
    if values.empty:
        raise InputError(f"observables.{name}: no period has all of its values.")
    if kept.empty:
        first, last = label(values.index[0], span), label(values.index[-1], span)
        raise InputError(f"observables.{name} runs from {first} to {last}, outside data.sample.")
    return Series(kept.reindex(range(kept.index[0], kept.index[-1] + 1)), span)


def _in_sample(files: Files, periods: NDArray, span: int) -> NDArray[np.bool_]:
    first, last = sample_months(files.settings) or (-np.inf, np.inf)
    return ((periods + files.reach) * span >= first) & ((periods + 1) * span - 1 <= last)


def _dates(body: Body, which: NDArray, frequency: str | None) -> Dates:
    dates = body.dates.take(which)
    if body.date_columns:
        return dates
    steps = np.diff(body.table.lines) if isinstance(body.options.file, Frame) else np.ones(1)
    if np.any(steps != 1) and len(which) == len(body.rows):
        raise InputError(
            f"{body.table.name} has no dates, and its index shows that rows were dropped or moved. "
            "Give it dates, or, if its rows are consecutive periods, use reset_index(drop=True)."
        )
    span = MONTHS[frequency] if frequency else dates.span or 1
    months = (dates.months // span + np.arange(len(which))) * span
    return Dates(months, dates.days, np.full(len(which), span))


def _refuse_repeats(body: Body, which: NDArray, periods: NDArray, source: Source) -> None:
    repeats = np.flatnonzero(pd.Index(periods).duplicated())
    if not repeats.size:
        return
    table, position = body.table, which[repeats[0]]
    first, second = body.rows[[which[np.argmax(periods == periods[repeats[0]])], position]]
    hint = f" To leave a row out, set skip = {table.lines[second]}." if table.rows else ""
    if repeats.size >= len(periods) / 2 or table.across:
        hint = f" {_how_to_pick(body, first, second, source)}"
    if source.frequency:
        hint += f' The series is declared with frequency = "{source.frequency}".'
    line = f"row {table.lines[first]}"
    if table.across and table.lines[first] == table.lines[second]:
        line = f"column {table.across[first] + 1}"
    raise InputError(f"{body.place(position)}: this repeats the date of {line}.{hint}")


def _how_to_pick(body: Body, first: int, second: int, source: Source) -> str:
    """The key that tells two rows of one date apart."""
    table = body.table
    whose = "" if isinstance(source, Observable) else ", giving the ratio its own where"
    for column in sorted(set(range(len(table.header))) - {*body.date_columns}):
        one, other = (table.read(column, slice(row, row + 1))[0] for row in (first, second))
        if (
            one not in (other, "")
            and not looks_like_number(one)
            and column not in table.found.values()
        ):
            example = f'where = {{ "{table.name_of(column)}" = "{text_of(one)}" }}'
            return f"Pick the rows of one series{whose}, as in {example}."
    if table.rows is not None or table.across:
        whose += " (or leave the others out with skip)"
    return f'In a long table, pick the rows of one series{whose}: where = {{ COLUMN = "VALUE" }}.'


def _report_absent(periods: NDArray, span: int, file: str) -> None:
    present = np.unique(periods)
    if len(present) > 2 and np.median(np.diff(present)) == 1:
        absent = np.setdiff1d(np.arange(present[0], present[-1]), present)
        if absent.size:
            warn(f"{file} has no row for {listed([label(p, span) for p in absent])}: a gap.")


def _at_target(
    files: Files,
    dates: Dates,
    values: NDArray,
    span: int,
    target: int,
    aggregation: str | None,
    name: str,
) -> Series:
    if span >= target:
        return Series(pd.Series(values, index=dates.months // span), span)
    order = np.lexsort((dates.days, dates.months))
    dates, values = dates.take(order), values[order]
    periods = dates.months // target
    result = pd.Series(values).groupby(periods).agg(aggregation or "mean")
    if span == DAILY:
        complete = _covered(dates, target, aggregation == "last")
    elif aggregation == "last":
        ends = (dates.months // span + 1) * span % target == 0
        complete = pd.Series(ends).groupby(periods).any().to_numpy()
    else:
        complete = np.unique(periods, return_counts=True)[1] == target // span
    partial = result.index.to_numpy()[~complete]
    partial = partial[_in_sample(files, partial, target)]
    parts = {DAILY: "days", 1: "months", 3: "quarters"}[span]
    if not complete.any():
        raise InputError(
            f"observables.{name}: no {FREQUENCIES[target]} period has all of its {parts}. If each "
            f'value stands for a whole period, set frequency = "{FREQUENCIES[target]}" for it.'
        )
    if partial.size:
        labels = listed([label(period, target) for period in partial])
        warn(f"{name}: some {parts} are missing in {labels}, which is left as a gap.")
    return Series(result[complete], target)


def _covered(dates: Dates, target: int, end_only: bool) -> NDArray[np.bool_]:
    """For daily or weekly data: the periods with no hole longer than a holiday."""
    days, periods = day_numbers(dates.months, dates.days), dates.months // target
    allowed = max(np.median(np.diff(days)) + 2, 6)
    covered = []
    for period in np.unique(periods):
        start, stop = day_numbers(np.array([period, period + 1]) * target, np.array([1, 1]))
        holes = np.diff([start - 1, *days[periods == period], stop])
        covered.append((holes[-1] if end_only else holes.max()) <= allowed)
    return np.array(covered)
