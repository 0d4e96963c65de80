"""The numbers of each target: a figure or a response by horizon, and their errors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, warn
from .._settings.data import MEMORY_GB, DataSettings, Frame
from .._settings.target import LAST_HORIZON, Target
from .._types import Floats
from .body import Body, horizon_body
from .cells import Cell, Table, key, listed, text_of
from .covariances import read_covariance, undated
from .files import Files
from .numbers import looks_like_number

_NAMES = re.compile(r"h|k|t|time|(period|lag|step|month|quarter|year)s?( (after|ahead|since).*)?")
_HORIZON = re.compile(r"'?(?:[hkt] ?=? ?)?([-+]?\d{1,9})(?:[.,]0*)?")


@dataclass(frozen=True)
class Estimate:
    """A steady-state figure is one value, without `horizons`. `covariance` is None if diagonal."""

    caption: str
    values: Floats
    sd: Floats
    horizons: NDArray[np.int64] | None = None
    covariance: Floats | None = None

    def portable(self) -> dict[str, Any]:
        """Strict JSON data."""
        return {k: x.tolist() if isinstance(x, np.ndarray) else x for k, x in vars(self).items()}

    @staticmethod
    def from_portable(portable: Mapping[str, Any]) -> "Estimate":
        arrays = {k: np.array(x) for k, x in portable.items() if isinstance(x, list)}
        return Estimate(**{**portable, **arrays})


def read_targets(
    targets: Mapping[str, Target], data: DataSettings | None, folder: Path
) -> dict[str, Estimate]:
    """Of [data] only the limit on memory applies."""
    limit = data.max_memory_gb if data else MEMORY_GB
    files, found = Files(DataSettings(frequency="annual", max_memory_gb=limit), folder), {}
    for name, target in targets.items():
        try:
            found[name] = _estimate(target, name, files)
        except InputError as error:
            raise InputError(f"targets.{name}: {error}") from None
    return found


def _estimate(target: Target, name: str, files: Files) -> Estimate:
    if target.shock is None:
        return Estimate(target.caption(), np.array([target.value]), np.array([target.sd]))
    body, which = None, np.arange(np.size(target.value or 0))
    horizons, column = which, target.column or getattr(target.file, "column", None) or name
    if target.file is not None:
        body, which, horizons = _rows(target, column, files)
    used = _in_range(horizons, target, body.table.name if body else "value")

    def numbers(given: float | list[float] | str | None) -> Floats:
        if isinstance(given, list) and len(given) != len(horizons):
            raise InputError(f"sd has {len(given)} entries, for {len(horizons)} horizons.")
        if body is None or not isinstance(given, str):
            return np.broadcast_to(np.array(given, float), horizons.shape)[used]
        values = body.numbers(given, which[used])
        for row in used[np.isnan(values)][:1]:
            raise InputError(
                f"{body.place(which[row], given)}: horizon {horizons[row]} has no value, which is "
                "a gap. Fill it, or keep the horizons on one side with horizons = [first, last]."
            )
        return values

    values = numbers(column if body else target.value)
    if target.covariance is not None:
        if np.any(np.diff(horizons) < 0):
            raise InputError("with a covariance, the rows must be in the order of their horizons.")
        matrix = read_covariance(target.covariance, files, horizons, used)
        return Estimate(target.caption(), values, np.diag(matrix) ** 0.5, horizons[used], matrix)
    sd = numbers(target.sd)
    for row, value in zip(used[sd <= 0][:1], sd[sd <= 0], strict=False):
        place = (
            f"{body.place(which[row], target.sd)}: " if body and isinstance(target.sd, str) else ""
        )
        cure = f" If the estimate holds that horizon fixed, set {_after(horizons[row], horizons)}."
        raise InputError(
            f"{place}the sd at horizon {horizons[row]} is {value:g}, and a standard deviation "
            f"must be above zero.{cure * bool(value == 0 and row == used[0] != used[-1])}"
        )
    return Estimate(target.caption(), values, sd, horizons[used])


def _after(horizon: int, horizons: NDArray) -> str:
    return f"horizons = [{horizon + 1}, {horizons.max()}]"


def _rows(target: Target, column: str, files: Files) -> tuple[Body, NDArray, NDArray]:
    """The table's body, the positions in it of the response's rows, and their horizons."""
    options = undated(target)
    table = files.table(options, column, bool(target.where))
    if table.across:
        raise InputError(f"{table.name} must have a row for each horizon, not a column.")
    taken = [column, *target.where, *[str(target.sd)] * isinstance(target.sd, str)]
    others = sorted(set(range(len(table.header))) - {table.column(name) for name in taken})
    named = target.horizon_column
    position = table.column(named) if named else _horizon_column(table, others, target.counts_from)
    body = horizon_body(table, options, position, _is_label)
    which = body.matching(target.where)
    if position is None:
        # A DataFrame's own row numbers show the rows that were dropped from it.
        is_indexed = isinstance(target.file, Frame) and not target.where
        counted = np.array(table.lines) if is_indexed else np.arange(len(which))
        return body, which, counted - target.counts_from * is_indexed
    cells, rows = table.cells(position), dict[int, int]()
    for each, row in zip(which, body.rows[which], strict=True):
        if (horizon := _horizon(cells[row])) is None:
            raise InputError(f"{body.place(each)}: '{text_of(cells[row])[:60]}' is not a horizon.")
        if horizon in rows:
            raise InputError(
                f"{body.place(each)}: horizon {horizon} is also in row {rows[horizon]}. In a long "
                'table, pick one response, as in where = { COLUMN = "VALUE" }.'
            )
        rows[horizon] = table.lines[row]
    return body, which, np.array(list(rows)) - target.counts_from


def _is_label(cell: Cell) -> bool:
    return looks_like_number(cell) or _horizon(cell) is not None


def _horizon(cell: Cell) -> int | None:
    text = key(cell).replace("\N{MINUS SIGN}", "-")
    if found := _HORIZON.fullmatch(text):
        return int(found[1])
    if looks_like_number(cell) and re.fullmatch(r"\d\.\d+e\+0\d", text):  # As NumPy saves them.
        return int(float(text)) if float(text).is_integer() else None
    return 0 if text == "impact" else None


def _horizon_column(table: Table, columns: list[int], counts_from: int) -> int | None:
    """The one so named, or else one that counts. Without any, rows are counted from 0."""

    def counts(column: int) -> list[int]:
        cells = [cell for cell in table.sample(column) if cell != ""]
        whole = [horizon for cell in cells if (horizon := _horizon(cell)) is not None]
        return whole if len(set(whole)) > 1 and len(whole) > 0.7 * len(cells) else []

    names = {c: [key(name) for name in table.names(c)] for c in columns}
    counting = [c for c in columns if counts(c)]
    # Not a count of observations, which falls by one from row to row.
    likely = [
        c
        for c in counting
        if names[c] and (min(counts(c)) <= max(counts_from, 1) or counts(c)[0] < counts(c)[-1])
    ]
    for found in (
        [c for c in columns if any(name.startswith("horizon") for name in names[c])],
        [c for c in counting if any(map(_NAMES.fullmatch, names[c]))],
        [c for c in likely if np.median(np.abs(np.diff(counts(c)))) == 1],
        [c for c in likely if c == 0],
        [c for c in counting if not names[c]][:1],
    ):
        if len(found) > 1:
            raise InputError(
                f"{table.name}: the columns {listed([table.name_of(c) for c in found])} may each "
                f'hold the horizons. Choose, as in horizon_column = "{table.name_of(found[0])}".'
            )
        if found and not names[found[0]] and counts(found[0])[0] == 1 and not counts_from:
            numbers = counts(found[0])
            if numbers == list(range(1, len(numbers) + 1)):
                warn(
                    f"{table.name}: column {found[0] + 1} has no name and counts from 1, so it is "
                    "taken for row numbers, and the first row for horizon 0. If it has the "
                    f'horizons, set horizon_column = "{table.name_of(found[0])}".'
                )
                return None
        if found:
            return found[0]
    return None


def _in_range(horizons: NDArray, target: Target, source: str) -> NDArray[np.int64]:
    """The positions of the horizons that are used, in their order."""
    low, high = int(horizons.min()), int(horizons.max())
    first, last = target.horizons or (0, max(high, 0))
    if low and not target.horizons:
        count = low + target.counts_from
        raise InputError(
            f"{source} starts at horizon {low}, and the period of the shock is horizon 0. "
            + (f"If the file calls that period {count}, set counts_from = {count}. " * (low > 0))
            + f"To match from horizon {max(low, 0)} on, set horizons = [{max(low, 0)}, {high}]."
        )
    if last > LAST_HORIZON:
        raise InputError(f"{source} runs to horizon {last:,}, and the limit is {LAST_HORIZON:,}.")
    if first < low or last > high:
        raise InputError(f"horizons = [{first}, {last}], but {source} has only {low} to {high}.")
    if missing := sorted(set(range(first, last + 1)) - set(horizons.tolist())):
        raise InputError(
            f"{source} has a gap in its horizons: there is no row for {listed(missing)}. "
            "Add the rows, or keep the horizons on one side with horizons = [first, last]."
        )
    order = np.argsort(horizons)
    return order[(horizons[order] >= first) & (horizons[order] <= last)]
