"""Stata and Parquet files, whose columns have names and types."""

from pathlib import Path

import numpy as np
import pandas as pd

from .cells import Cell, Table
from .workbooks import as_cell


def read_stata(path: Path) -> Table:
    """A column with value labels keeps its numbers; `where` matches either."""
    frame = pd.read_stata(path, convert_categoricals=False)
    table = _table(path, frame)

    def labels(column: int) -> list[Cell]:
        try:
            return _cells(pd.read_stata(path, columns=[frame.columns[column]]).iloc[:, 0])
        except ValueError:  # Labels that repeat.
            return table.cells(column)

    table.labels = labels
    return table


def read_parquet(path: Path) -> Table:
    """An index that pandas saved becomes the first column."""
    frame = pd.read_parquet(path)
    if frame.index.name or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    return _table(path, frame)


def _table(path: Path, frame: pd.DataFrame) -> Table:
    return Table(
        path.name,
        [str(name) for name in frame.columns],
        lambda column: _cells(frame.iloc[:, column]),
        range(1, len(frame) + 1),
    )


def _cells(column: pd.Series) -> list[Cell]:
    gaps = column.isna().to_numpy()
    if column.dtype == np.float32:
        # By way of the shortest decimal, so that 5.8 is not 5.80000019.
        values = column.to_numpy().astype(str).astype(float).tolist()
    else:
        values = column.astype(object).tolist()
    return ["" if gap else as_cell(value) for gap, value in zip(gaps, values, strict=True)]
