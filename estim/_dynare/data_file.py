"""Dynare's datafile, first_obs and nobs, which count rows, as a [data] table, which has dates."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import EstimWarning, InputError
from .._settings.data import DataSettings
from .source import Place, plain, refuse

#: In the order in which Dynare looks for them.
SUFFIXES = (".m", ".mat", ".xls", ".xlsx", ".csv")
#: Where a file without dates begins.
FIRST_YEAR = 1900


def data_table(
    options: dict[str, str],
    rows: tuple[int, int | None],
    observed: list[str],
    folder: Path,
    out: Path,
    place: Place,
) -> tuple[dict[str, Any], list[str]]:
    """The table, and what is to be said of it. `rows` are first_obs and nobs."""
    from .._data.files import Files  # Slow to import, and most files have no data.
    from .._data.periods import FREQUENCIES, label

    name = options.get("datafile", "").replace("\\", "/")
    if not name or not name.isprintable():
        refuse(place, "estimation needs a datafile.")
    suffixes = [""] if name.lower().endswith(SUFFIXES) else SUFFIXES
    paths = [folder / (name + suffix) for suffix in suffixes]
    path = next(filter(os.path.isfile, paths), paths[-1])
    table: dict[str, Any] = {"file": _relative(path, out), "frequency": "quarterly"}
    if path.suffix.lower() in (".xls", ".xlsx"):
        table |= _within_workbook(options, place)
    table["start"], notes = f"{FIRST_YEAR}Q1", []
    (first, count), span, months = rows, 3, None
    try:
        if not os.path.isfile(path):
            raise InputError("It is not there.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimWarning)
            settings = DataSettings.model_validate(table | {"file": path.name})
            files = Files(settings, path.parent)
            body, *_ = [files.body(settings, column) for column in observed]
    except InputError as error:
        notes.append(
            f"{place}: run.toml names the data file {plain(path.name)}, which cannot be read "
            f"yet. {plain(str(error), 400)} If it has dates, put those in start and sample."
        )
    else:
        months = body.dates.months if body.date_columns else None
        if first + (count or 1) - 1 > len(body.rows):
            reason = f"first_obs and nobs ask for more than the {len(body.rows)} rows"
            refuse(place, f"{reason} of {plain(path.name)}.")
        count = count or (len(body.rows) - first + 1 if first > 1 else None)
    origin = FIRST_YEAR * 4
    if months is not None:
        steps = set(np.diff(months).tolist())
        if len(steps) > 1 or not steps <= {1, 3, 12}:
            refuse(
                place,
                f"Dynare reads the rows of {plain(path.name)} in order, and their dates are not "
                "consecutive months, quarters or years. Sort them, or take the dates out.",
            )
        span = steps.pop() if steps else span
        table["frequency"], origin = FREQUENCIES[span], int(months[0]) // span
        del table["start"]
    if count or first > 1:
        last = label(origin + first + count - 2, span) if count else f"{FIRST_YEAR + 199}Q4"
        table["sample"] = [label(origin + first - 1, span), last]
    return table, notes


def _relative(path: Path, out: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(out))).as_posix()
    except ValueError:  # On another drive.
        return Path(os.path.realpath(path)).as_posix()


def _within_workbook(options: dict[str, str], place: Place) -> dict[str, Any]:
    from openpyxl.utils import column_index_from_string, get_column_letter

    table: dict[str, Any] = {"sheet": options["xls_sheet"]} if "xls_sheet" in options else {}
    if "xls_range" not in options:
        return table
    cell = r"([A-Z]{1,2})([1-9][0-9]{0,6})"
    if not (found := re.fullmatch(rf"{cell}\s*:\s*{cell}", options["xls_range"].upper())):
        refuse(place, f"cannot read xls_range={plain(options['xls_range'])}.")
    left, right = column_index_from_string(found[1]), column_index_from_string(found[3])
    top, bottom = int(found[2]), int(found[4])
    skip = [f"1-{top - 1}"] * (top > 1) + [f"{bottom + 1}-", f"{get_column_letter(right + 1)}-"]
    return table | {"skip": skip + ([f"A-{get_column_letter(left - 1)}"] if left > 1 else [])}
