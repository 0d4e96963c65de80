"""The covariance of an estimated response: a square of numbers, with or without labels."""

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._settings.data import FileSettings, TableSettings
from .._settings.target import Covariance
from .._types import Floats
from . import delimited, matlab
from .cells import Cell, Sheet, Table, by_rows, listed
from .files import Files, choose_sheet
from .numbers import looks_like_number, read_numbers

#: A horizon with less than this share of its variance left unexplained follows from the others.
_SINGULAR = 1e-12
#: As a difference of two correlations. Printing rounds both halves alike.
_ASYMMETRY = 1e-6
_NO_NAME = "\0"


def undated(settings: TableSettings) -> FileSettings:
    """The settings as the readers take them."""
    return FileSettings.model_construct(
        **{k: getattr(settings, k) for k in TableSettings.model_fields}
    )


def read_covariance(
    settings: Covariance, files: Files, horizons: NDArray[np.int64], used: NDArray[np.int64]
) -> Floats:
    """That of the `used` ones among `horizons`. It may be given for those, or for all."""
    if settings.rows is not None:
        name, lengths = "the covariance", sorted({len(row) for row in settings.rows})
        if len(lengths) != 1:
            raise InputError(
                f"the rows of the covariance have the lengths {listed(lengths or [0])}."
            )
        matrix = np.array(settings.rows)
    else:
        name, matrix = _from_file(undated(settings), files)
        name = f"the covariance in {name}"
    if matrix.shape == (len(horizons),) * 2:
        matrix = matrix[np.ix_(used, used)]
    elif matrix.shape != (len(used),) * 2:
        counts = " or ".join(map(str, sorted({len(horizons), len(used)})))
        raise InputError(
            f"{name} is {len(matrix)} by {matrix.shape[1]}, and needs a row and a column for each "
            f"of the response's {counts} horizons."
        )
    return _checked(matrix, horizons[used], name)


def _checked(matrix: Floats, horizons: NDArray[np.int64], name: str) -> Floats:
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise InputError(f"{name} has no value for the horizons {horizons[i]} and {horizons[j]}.")
    for i in np.flatnonzero(np.diag(matrix) <= 0)[:1]:
        cure = (
            f" If the estimate holds it fixed, set horizons = [{horizons[i] + 1}, {horizons[-1]}]."
        )
        raise InputError(
            f"{name} is not positive definite: the variance at horizon {horizons[i]} is "
            f"{matrix[i, i]:g}.{cure * bool(matrix[i, i] == i == 0 and len(matrix) > 1)}"
        )
    sd = np.diag(matrix) ** 0.5
    correlation = matrix / np.outer(sd, sd)
    for i, j in np.argwhere(np.abs(correlation - correlation.T) > _ASYMMETRY)[:1]:
        raise InputError(
            f"{name} is not symmetric: for the horizons {horizons[i]} and {horizons[j]} it has "
            f"{matrix[i, j]:g} above the diagonal and {matrix[j, i]:g} below."
        )
    if (least := np.linalg.eigvalsh(correlation)[0]) < _SINGULAR * len(matrix):
        raise InputError(
            f"{name} is not positive definite: its correlations have an eigenvalue of {least:.2g}. "
            "That happens where a VAR has fewer coefficients than the response has horizons, or "
            "the numbers were rounded. Keep fewer horizons, shrink it towards its diagonal, or "
            "give sd alone."
        )
    return (matrix + matrix.T) / 2


def _from_file(options: FileSettings, files: Files) -> tuple[str, Floats]:
    name, content = files.content(options, _NO_NAME)
    if isinstance(content, matlab.Workspace):
        squares = content.squares()
        chosen = [x for variable, x in squares.items() if options.sheet in (None, variable)]
        if len(chosen) != 1:
            raise InputError(
                f"{name} has these square matrices: {listed(list(squares)) or 'none'}. Name the "
                f'covariance, as in covariance = {{ file = "{name}", sheet = "V" }}.'
            )
        return name, chosen[0].astype(float)
    if isinstance(content, Table):
        rows = zip(*map(content.cells, range(len(content.header))), strict=True)
        sheet = Sheet(name, list(map(list, rows)), content.lines)
    elif isinstance(content, str):
        sheet = delimited.split(content, name, delimited.delimiter_of(content, _NO_NAME))
    else:
        filled = [title for title, sheet in content.items() if any(map(_has_number, sheet.rows))]
        if len(filled) > 1 and options.sheet is None:
            raise InputError(
                f"{name} has numbers in the sheets {listed(filled)}. Choose one, as in "
                f'covariance = {{ file = "{name}", sheet = "{filled[-1]}" }}.'
            )
        sheet = choose_sheet(content, options.sheet or next(iter(filled), None), _NO_NAME, name)
    return name, _square(sheet.without(options.skip or ()), options)


def _has_number(cells: list[Cell]) -> bool:
    return any(map(looks_like_number, cells))


def _square(sheet: Sheet, options: FileSettings) -> Floats:
    """The numbers, less a first row or column that only counts the others."""
    rows = [r for r, row in enumerate(sheet.rows) if _has_number(row)]
    if not rows:
        raise InputError(f"{sheet.name} has no numbers.")
    top = list(filter(looks_like_number, sheet.rows[rows[0]]))
    rows = rows[len(top) == len(rows) - 1 and _counts(top) :]
    width = max(len(sheet.rows[r]) for r in rows)
    columns = [c for c in range(width) if _has_number([sheet.at(r, c) for r in rows])]
    side = [sheet.at(r, columns[0]) for r in rows]
    columns = columns[len(columns) == len(rows) + 1 and _counts(side) :]
    read = by_rows([[sheet.at(r, c) if c in columns else "" for c in range(width)] for r in rows])
    table = Table(sheet.name, [""] * width, read, [sheet.lines[r] for r in rows])
    table.delimiter, every = sheet.delimiter, range(len(rows))
    return np.column_stack([read_numbers(table, c, every, options, [], every) for c in columns])


def _counts(cells: list[Cell]) -> bool:
    try:
        numbers = np.array([str(cell) for cell in cells], float)
    except ValueError:
        return False
    return bool(len(numbers) and numbers[0].is_integer() and np.all(np.diff(numbers) == 1))
