"""The rows of a table that hold data, and their dates. No number is skipped in silence."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solver._errors import unknown

from .._errors import InputError
from .._settings.data import FileSettings
from .cells import Cell, Table, key, listed, tell, text_of
from .date_forms import form_of, looks_like_date, month_number
from .dates import Dates, read_dates
from .numbers import is_gap, looks_like_number, read_numbers
from .periods import MONTHS, read_period

_DATE = re.compile(
    r"(.*[ _])?dates?([ _].*)?|sasdate|time([ _]period)?|period|datum|fecha|[qm]date"
)
_YEAR = re.compile(r"year|yr|jahr|année|annee|año|anno")
_QUARTER = re.compile(r"quarter|qtr|quartal|trimestre|q")
_MONTH = re.compile(r"month|mon|monat|mois|mes")


@dataclass(eq=False)
class Body:
    """`dates` has an entry for each of `rows`. Without date columns they all equal the start."""

    table: Table
    options: FileSettings
    rows: NDArray[np.int64]
    dates: Dates
    date_columns: list[int]

    def numbers(self, column: str, which: NDArray[np.int64]) -> NDArray[np.float64]:
        """The column's numbers at these positions of `rows`."""
        return read_numbers(
            self.table,
            self.table.column(column),
            self.rows[which].tolist(),
            self.options,
            self.date_columns,
            self.rows.tolist(),
        )

    def matching(self, wanted: dict[str, str]) -> NDArray[np.int64]:
        """The positions of the rows that have these values in these columns."""
        chosen = np.ones(len(self.rows), dtype=bool)
        for name, value in wanted.items():
            column = self.table.column(name)
            for source in filter(None, (self.table.cells, self.table.labels)):
                cells = source(column)
                texts = [text_of(cells[row]) for row in self.rows]
                same = {text for text in set(texts) if key(text) == key(value)}
                if same:
                    break
            else:
                message = unknown("value", value, list(dict.fromkeys(texts))[:200])
                raise InputError(f"{self.table.name}, column '{name}': {message}")
            chosen &= np.array([text in same for text in texts])
        if not chosen.any():
            raise InputError(f"{self.table.name}: no row has {wanted} all at once.")
        return np.flatnonzero(chosen)

    def place(self, position: int, column: str | None = None) -> str:
        """Where a cell is; by default, the date's."""
        where = self.table.column(column) if column else (self.date_columns or [0])[0]
        return self.table.place(int(self.rows[position]), where)


def body_of(table: Table, options: FileSettings, wanted: int, frequency: str) -> Body:
    """`wanted` is a column of numbers, and so not the dates."""
    columns = _date_columns(table, options, wanted)
    if not columns:
        if options.start is None:
            raise InputError(
                f"{table.name} has no column of dates that can be recognised. Name it, as in "
                'date = "when", or give the first period, as in start = "1990Q1".'
            )
        rows = undated_rows(table, options)
        month, _ = read_period(options.start, "start", frequency, options.date_order)
        start = Dates(np.full(len(rows), month), np.ones(len(rows), int), MONTHS[frequency])
        return Body(table, options, np.array(rows), start, [])
    cells = table.cells(columns[0]) if len(columns) == 1 else _joined(table, *columns)
    rows = dated_rows(table, cells, columns, options)
    dates = read_dates(
        [cells[row] for row in rows], lambda i: table.place(rows[i], columns[0]), options.date_order
    )
    if options.start:
        month, span = read_period(options.start, "start", frequency, options.date_order)
        if not month <= dates.months.min() < month + max(span, MONTHS[frequency]):
            tell(f"{table.name} has its own dates, so start is not used for it; sample cuts data.")
    return Body(table, options, np.array(rows), dates, columns)


def _date_columns(table: Table, options: FileSettings, wanted: int) -> list[int]:
    if options.date:
        return [table.column(name) for name in options.date]
    candidates = [c for c in range(len(table.header)) if c != wanted]

    def named(pattern: re.Pattern[str]) -> list[int]:
        return [c for c in candidates if pattern.fullmatch(key(table.header[c]))]

    def mostly_dates(column: int, numbers: bool = True) -> bool:
        forms = [form_of(cell) for cell in table.cells(column)[:500] if cell != ""]
        dates = [form for form in forms if form and (numbers or form.kind != "number")]
        return len(dates) > len(forms) / 3

    dated = [c for c in named(_DATE) + named(_MONTH) + named(_QUARTER) if mostly_dates(c)]
    plain = [c for c in dated if " " not in key(table.header[c]).replace("_", " ")]
    if len(dated) > 1 and not plain and table.cells(dated[0]) != table.cells(dated[1]):
        one, other = (table.header[c] for c in dated[:2])
        raise InputError(
            f"{table.name}: both '{one}' and '{other}' hold dates. Choose one: date = \"{one}\"."
        )
    if dated:
        return (plain or dated)[:1]
    if years := [c for c in named(_YEAR) if mostly_dates(c)]:
        parts = named(_MONTH) + named(_QUARTER) + named(re.compile("period"))
        return years[:1] + [c for c in parts if _counts_parts(table.cells(c))][:1]
    if spelled := [c for c in candidates if mostly_dates(c, numbers=False)]:
        return spelled[:1]
    # Bare numbers under an unknown name are dates only if they lead the table and step like dates.
    leading = [c for c in candidates[:2] if c < wanted and _steps_like_dates(table.cells(c))]
    # Failing that, a column named like dates is taken, so that the error shows what is in it.
    return [] if options.start else (leading or named(_DATE) or named(_YEAR))[:1]


def _steps_like_dates(cells: Sequence[Cell]) -> bool:
    forms = [form for form in map(form_of, cells[:500]) if form]
    steps = np.diff(np.unique([form.year for form in forms]))
    usual = np.array([1 / 12, 0.01, 0.1, 0.25, 1, 2, 3, 5, 7, 31, 91, 100, 300, 365])
    if not steps.size or len(forms) < sum(cell != "" for cell in cells[:500]) / 3:
        return False
    typical = np.median(steps)
    regular = np.mean(np.abs(steps / typical - 1) < 0.15) > 0.6
    return bool(regular and np.any(np.abs(typical / usual - 1) < 0.05))


def _counts_parts(cells: Sequence[Cell]) -> bool:
    texts = [key(cell) for cell in cells[:500] if cell != ""]
    counted = [t for t in texts if re.fullmatch(r"[qmtk]?\d\d?|i{1,3}|iv", t) or month_number(t)]
    return len(counted) > len(texts) / 2


def _joined(table: Table, years: int, parts: int) -> list[Cell]:
    """Year and quarter, or year and month, as one label; a year may stand only on its first row."""
    name = key(table.header[parts])
    letter = "Q" if _QUARTER.fullmatch(name) else "M" if _MONTH.fullmatch(name) else ""
    labels: list[Cell] = []
    year = ""
    for cell, part in zip(table.cells(years), map(text_of, table.cells(parts)), strict=True):
        year = text_of(cell) or (year if part else "")
        labels.append(f"{year} {letter if part.isdigit() else ''}{part}".strip())
        year = year if looks_like_date(year) else ""
    return labels


_SUMMARY = re.compile(r"(grand )?total|sum|mean|average")


def dated_rows(
    table: Table, dates: Sequence[Cell], columns: list[int], options: FileSettings
) -> list[int]:
    """The rows that have a date. Any other is blank, a note, or an error."""
    if table.rows is None:
        return _some(table, list(range(len(dates))))
    dated = [row for row, cell in enumerate(dates) if looks_like_date(cell)]
    # With no date at all, every row with a number is passed on, to be refused by its date.
    dated = dated or [r for r, row in enumerate(table.rows) if any(map(looks_like_number, row))]
    dated = _some(table, dated)
    notes = []
    for row in sorted(set(range(len(dates))) - set(dated)):
        filled = [cell for cell in table.rows[row] if not is_gap(cell, options)]
        if not filled:
            continue
        label = "" if is_gap(dates[row], options) else text_of(dates[row])
        has_numbers = any(map(looks_like_number, filled[1:] if label else filled))
        if dated[0] < row < dated[-1]:
            is_note = (len(filled) == 1 and not has_numbers) or _repeats_header(table, row)
            is_note |= text_of(filled[0]).startswith("#")
        else:
            is_note = (
                not has_numbers or _is_prose(label) or bool(_SUMMARY.fullmatch(key(filled[0])))
            )
        if not is_note:
            problem = f"'{label[:60]}' is not a date" if label else "the date is missing"
            raise InputError(f"{table.place(row, columns[0])}: {problem}.")
        notes.append(row)
    _report(table, notes)
    _check_widths(table, dated)
    return dated


def undated_rows(table: Table, options: FileSettings) -> list[int]:
    """Every row from the first of data to the last, since each one counts a period."""
    rows = table.rows
    if rows is None:
        return _some(table, list(range(len(table.lines))))

    def is_data(row: int) -> bool:
        filled = [cell for cell in rows[row] if cell != ""]
        if filled and key(filled[0]).rstrip(":") in ("factors", "transform"):
            return False
        return any(looks_like_number(cell) or is_gap(cell, options) for cell in filled)

    data = _some(table, [row for row in range(len(rows)) if is_data(row)])
    kept: list[int] = []
    notes: list[int] = []
    for row, cells in enumerate(rows[: data[-1] + 1]):
        if any(cell != "" for cell in cells):
            (kept if row >= data[0] else notes).append(row)
        elif cells or len(table.header) == 1 or table.delimiter is None:
            raise InputError(
                f"{table.name}, row {table.lines[row]}: without dates, an empty row may be a gap "
                "or nothing. Write NA in it, or remove it."
            )
    notes += [row for row in range(data[-1] + 1, len(rows)) if any(c != "" for c in rows[row])]
    _report(table, notes)
    _check_widths(table, kept)
    return kept


def _some(table: Table, rows: list[int]) -> list[int]:
    if not rows:
        raise InputError(f"{table.name} has no rows of data under its header.")
    return rows


def _is_prose(label: str) -> bool:
    words = re.findall(r"[^\W\d_]{3,}", label)
    return len(words) > 1 or bool(label and not re.search(r"\d", label)) or label.startswith("#")


def _repeats_header(table: Table, row: int) -> bool:
    return table.rows is not None and [text_of(cell) for cell in table.rows[row]] == table.header


def _report(table: Table, notes: list[int]) -> None:
    if notes and table.rows:
        first = next(text_of(cell) for cell in table.rows[notes[0]] if cell != "")[:50]
        lines = listed([table.lines[row] for row in notes])
        rows = "row" if len(notes) == 1 else "rows"
        tell(f"{table.name}: skipped {rows} {lines}, taken for notes ('{first}').")


def _check_widths(table: Table, rows: list[int]) -> None:
    """A delimiter too many or too few moves numbers into the wrong column."""
    if table.rows is None or table.delimiter is None:
        return
    named = max(c for c, name in enumerate(table.header) if name) + 1
    for row in rows:
        cells = table.rows[row]
        beyond = [c for c in range(named, len(cells)) if cells[c] != ""]
        if any(c >= len(table.header) or str(cells[c]).isdigit() for c in beyond):
            raise InputError(
                f"{table.name}, row {table.lines[row]}, column {beyond[0] + 1}: "
                f"'{cells[beyond[0]]}' lies beyond the header's {named} columns. "
                "A number with a comma in it needs quotes."
            )
    short = [table.lines[row] for row in rows if len(table.rows[row]) < named]
    if short and table.delimiter == " ":
        raise InputError(f"{table.name}, row {short[0]}: a cell is missing; write NA for a gap.")
    if short:
        tell(
            f"{table.name}: there are fewer cells than in the header in row {listed(short)}; "
            "the last columns are taken for gaps there."
        )
