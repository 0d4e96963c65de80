"""MATLAB's variables as columns: a vector by its name, a matrix's column as data(:,2)."""

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .cells import Cell, Table, key, unknown_among
from .date_forms import form_of
from .periods import label
from .workbooks import as_cell

# The most columns that a matrix of series has.
_WIDEST = 1000
# MATLAB counts days from the year 0, and Python from the year 1.
_DATENUM_ZERO = 366
_DATED = re.compile(r"(.*[._])?(t|time|dates?|datenums?)([._(].*)?", re.IGNORECASE)


class Workspace:
    """Variables have two dimensions, as in MATLAB, and hold numbers or text; None is neither."""

    def __init__(self, name: str, variables: Mapping[str, NDArray | None]) -> None:
        self.name, self.variables = name, variables
        self._columns = dict(_columns(variables))
        self._tables: dict[int, Table] = {}

    def table(self, column: str) -> Table:
        """The columns that are as long as this one."""
        plain = column.replace(" ", "")
        found = [name for name in self._columns if name == plain]
        found = found or [name for name in self._columns if key(name) == key(plain)]
        if len(found) != 1:
            raise InputError(f"{self.name}: {self._why_not(plain)}")
        length = len(self._columns[found[0]])
        if length not in self._tables:
            self._tables[length] = self._table(length)
        table = self._tables[length]
        table.found[column] = table.header.index(found[0])
        return table

    def squares(self) -> dict[str, NDArray]:
        """The square matrices of numbers."""
        arrays = {name: x for name, x in self.variables.items() if x is not None}
        return {n: x for n, x in arrays.items() if x.dtype != object and len(x) == x.shape[1] > 1}

    def _why_not(self, name: str) -> str:
        if name not in self.variables:
            message = unknown_among("variable", name, [*self._columns])
            if any(value is None for value in self.variables.values()):
                message += " Objects, such as tables and dseries, are not read."
            return message
        value = self.variables[name]
        if value is None or not value.size:
            return f"'{name}' is not an array of real numbers. Save its columns as plain vectors."
        if value.shape[1] > _WIDEST:
            return f"'{name}' has over {_WIDEST} columns. Save each series as a vector."
        return f"'{name}' has {value.shape[1]} columns. Pick one, as in column = \"{name}(:,1)\"."

    def _table(self, length: int) -> Table:
        columns = {name: x for name, x in self._columns.items() if len(x) == length}
        if "INIT__" in self._columns:
            columns = {"date": self._dseries_dates(length)} | columns
        names = list(columns)

        def read(column: int, some: slice) -> list[Cell]:
            return _cells(names[column], columns[names[column]], some)

        return Table(self.name, names, read, range(1, length + 1))

    def _dseries_dates(self, length: int) -> NDArray:
        """Dynare saves a dseries with its first period in INIT__."""
        first = as_cell(self._columns["INIT__"].tolist()[0])
        form = form_of(first)
        span = {"year": 12, "number": 12, "quarter": 3, "day": 1}.get(form.kind if form else "")
        if form is None or span is None or not re.fullmatch(r"\d+(y|a|[qm]\d+)?", key(first)):
            return np.array([""] * length, dtype=object)
        start = int(form.year) * 12 // span + max(form.first - 1, 0)
        return np.array([label(start + t, span) for t in range(length)], dtype=object)


def _columns(variables: Mapping[str, NDArray | None]) -> Iterator[tuple[str, NDArray]]:
    arrays = {name: value for name, value in variables.items() if value is not None and value.size}
    for name, value in arrays.items():
        if 1 in value.shape:
            yield name, value.ravel()
        elif value.shape[1] <= _WIDEST:
            yield from ((f"{name}(:,{j + 1})", column) for j, column in enumerate(value.T))
    names, data = arrays.get("NAMES__"), arrays.get("DATA__")
    if names is not None and data is not None and names.size == data.shape[1]:
        yield from zip(map(str, names.ravel()), data.T, strict=True)


def _cells(name: str, values: NDArray, some: slice) -> list[Cell]:
    if values.dtype == object:
        return list(map(as_cell, values[some]))
    if _DATED.fullmatch(name) and np.all((values > 650_000) & (values < 800_000)):
        return [datetime.date.fromordinal(int(day) - _DATENUM_ZERO) for day in values[some]]
    # Singles go by way of the shortest decimal, so that 5.8 is not 5.80000019.
    numbers = values[some].astype(str) if values.dtype == np.float32 else values[some]
    return ["" if math.isnan(x) else x for x in numbers.astype(float).tolist()]


def count_numbers(path: Path) -> int:
    """How many elements a .mat file's variables have, without unpacking them."""
    from scipy.io import matlab  # Slow to import, and few runs need it.

    with path.open("rb") as stream:
        if stream.read(6) == b"# Crea":
            raise InputError(f"{path.name} is in Octave's text format. Save it with save -v7.")
        stream.seek(0)
        if matlab.matfile_version(stream)[0] == 2:
            raise InputError(
                f"{path.name} is in MATLAB's format 7.3, and formats 4 to 7 are read. "
                "Save it again with save('data.mat', '-v7')."
            )
        try:
            return sum(math.prod(shape) for _, shape, _ in matlab.whosmat(stream))
        except TypeError:  # SciPy cannot list a file that holds an object.
            return 0


def read_mat(path: Path) -> Workspace:
    """The fields of a struct are named as in MATLAB: us.gdp."""
    from scipy.io import loadmat

    with path.open("rb") as stream:
        saved = {name: value for name, value in loadmat(stream).items() if name[:2] != "__"}
    variables = dict(entry for name, value in saved.items() for entry in _unpacked(name, value))
    return Workspace(path.name, variables)


def _unpacked(name: str, value: Any) -> Iterator[tuple[str, NDArray | None]]:
    if type(value) is not np.ndarray or value.ndim > 2:
        yield name, None
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _unpacked(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "fiub":
        yield name, value
    elif value.dtype.kind == "U":  # A row of text for each element.
        yield name, value.astype(object).reshape(-1, 1)
    elif value.dtype == object and all(map(_is_text, value.flat)):
        texts = ["".join(cell.ravel()) for cell in value.flat]
        yield name, np.array(texts, dtype=object).reshape(value.shape)
    else:
        yield name, None


def _is_text(cell: Any) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U"
