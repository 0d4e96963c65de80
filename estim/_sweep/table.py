"""A table of points: a CSV file with a column per parameter."""

import csv
import math
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._errors import InputError
from .._estimation.coordinates import Floats
from .._settings.sweep import SweepSettings
from .limits import check_count


def read_table(path: Path, settings: SweepSettings) -> dict[str, Floats]:
    """The columns by name. Every cell must be a finite number."""
    check_count(sum(1 for _ in _rows(path)) - 1, settings)
    rows = _rows(path)
    _, header = next(rows, (0, []))
    names = [name.strip() for name in header]
    for position, name in enumerate(names, 1):
        if not name or name in names[: position - 1]:
            problem = f"repeats the name '{name}'" if name else "has no name"
            raise InputError(f"{path.name}: column {position} {problem}.")
    values = array("d")
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(
                f"{path.name}, row {line}: {len(cells)} cells under {len(names)} names. "
                "A table of points has commas between its cells, and decimal points."
            )
        for name, cell in zip(names, cells, strict=True):
            if not math.isfinite(number := _number(cell)):
                raise InputError(
                    f"{path.name}, row {line}, column '{name}': '{cell[:40]}' is not a number."
                )
            values.append(number)
    if not values:
        raise InputError(f"{path.name} needs a row of parameter names and a row per point.")
    return dict(zip(names, np.frombuffer(values).reshape(-1, len(names)).T, strict=True))


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            yield from ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
    except OSError as error:
        raise InputError(f"Cannot read the table of points {path}: {error.strerror}.") from error
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path.name} is not a CSV file in UTF-8: {error}") from error


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan
