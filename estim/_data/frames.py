"""DataFrames, and Stata and Parquet files, whose columns have names and types."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .._errors import InputError
from .._settings.data import Frame
from .cells import Cell, Sheet, Table, text_of
from .date_columns import has_dates
from .date_forms import looks_like_date
from .workbooks import as_cell


def read_stata(path: Path) -> Table:
    """A column with value labels keeps its numbers; `where` matches either."""
    frame = pd.read_stata(path, convert_categoricals=False)
    table = _table(path.name, frame, [])

    def labels(column: int) -> list[Cell]:
        try:
            labelled = pd.read_stata(path, columns=[frame.columns[column]])
        except ValueError:  # Labels that repeat.
            return table.cells(column)
        return _cells(labelled.iloc[:, 0], path.name)

    table.labels = labels
    return table


def read_parquet(path: Path) -> Table:
    """An index that pandas saved becomes the first columns."""
    return _with_index(path.name, pd.read_parquet(path))


def read_frame(frame: Frame) -> Table:
    """Rows are called by their labels if those are row numbers, and else counted from 0."""
    table, index = _with_index(str(frame), frame.table), frame.table.index
    numbered = pd.api.types.is_integer_dtype(index) and len(table.header) == frame.table.shape[1]
    table.lines = index.tolist() if numbered else range(len(index))
    return table


def _with_index(name: str, frame: pd.DataFrame) -> Table:
    index = frame.index
    if index.name is None and pd.api.types.is_integer_dtype(index):
        # Row numbers, unless they can be years, or 199001, and nothing else dates the rows.
        table = _table(name, frame, [])
        if len(index) == 0 or index.min() < 1500 or has_dates(table):
            return table
    return _table(name, frame, [index.get_level_values(i) for i in range(index.nlevels)])


def _table(name: str, frame: pd.DataFrame, levels: Sequence[pd.Index]) -> Table:
    def read(column: int, some: slice) -> list[Cell]:
        if column < len(levels):
            return _cells(pd.Series(levels[column][some]), name)
        return _cells(frame.iloc[some, column - len(levels)], name)

    parts = [
        list(map(text_of, _cells(pd.Series(frame.columns.get_level_values(i)), name)))
        for i in range(frame.columns.nlevels)
    ]
    names = [[text_of(as_cell(level.name))] for level in levels]
    names += map(list, zip(*parts, strict=True))
    header = [" ".join(filter(None, some)) for some in names]
    aliases = {column: some for column, some in enumerate(names) if len(some) > 1}
    for column, level in enumerate(levels):
        if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex) and "date" not in header:
            aliases[column] = ["date"]
    return Table(name, header, read, range(1, len(frame) + 1), aliases=aliases)


def sheet_if_dated_across(table: Table) -> Sheet | None:
    """The cells under their header, if most columns are named by dates."""
    if sum(map(looks_like_date, table.header)) < max(2, len(table.header) / 3):
        return None
    rows = zip(*map(table.cells, range(len(table.header))), strict=True)
    return Sheet(table.name, [[*table.header], *map(list, rows)], [-1, *table.lines])


def _cells(column: pd.Series, name: str) -> list[Cell]:
    gaps = column.isna().to_numpy()
    if isinstance(column.dtype, pd.PeriodDtype):
        column = _by_the_calendar(column, name)
    if column.dtype == np.float32:
        # By way of the shortest decimal, so that 5.8 is not 5.80000019.
        values = column.to_numpy().astype(str).astype(float).tolist()
    else:
        values = column.astype(object).tolist()
    return ["" if gap else as_cell(value) for gap, value in zip(gaps, values, strict=True)]


def _by_the_calendar(periods: pd.Series, name: str) -> pd.Series:
    """Pandas prints the quarter from April 1990 as 1991Q1 if the fiscal year ends in March."""
    frequency = periods.array.freqstr  # type: ignore[attr-defined]
    unit, _, end = frequency.partition("-")
    if unit == "M" or (unit in ("Q", "Y") and end == "DEC"):
        return periods
    if unit == "Q" and end in ("MAR", "JUN", "SEP"):
        return periods.dt.asfreq("Q")
    if unit == "Y":
        return periods.dt.start_time.dt.strftime("%Y/") + periods.dt.strftime("%Y")
    if unit[-1] in "MQY":
        raise InputError(
            f"{name} has periods of the frequency {frequency}, which are not the calendar's. "
            'Convert them, as with asfreq("Q").'
        )
    return periods.dt.end_time
