"""The rows of a table that hold data, and their dates. No number is skipped in silence."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from solver._errors import unknown

from .._errors import InputError, warn
from .._settings.data import FileSettings
from .cells import Cell, Table, key, listed, text_of
from .date_forms import is_spelled, looks_like_date, part_of
from .date_labels import Group, labels
from .dates import Dates, read_dates
from .numbers import is_gap, looks_like_number, read_numbers
from .periods import FREQUENCIES, MONTHS, read_period

_SUMMARY = re.compile(r"(grand )?total|sum|mean|average")
_YEAR = re.compile(r"(?<![\d.,])(?:1[89]|20)\d\d(?![.,]?\d)")


@dataclass(eq=False)
class Body:
    """`dates` has an entry for each of `rows`. Without date columns they all equal the start.

    `undated` has the labels of rows that are neither data nor notes. They stop only a series
    that has a value in them.
    """

    table: Table
    options: FileSettings
    rows: NDArray[np.int64]
    dates: Dates
    date_columns: Group
    undated: dict[int, str] = field(default_factory=dict)
    #: What labels the rows.
    kind: str = "date"

    def numbers(self, column: str, which: NDArray[np.int64]) -> NDArray[np.float64]:
        """The column's numbers at these positions of `rows`."""
        position = self.table.column(column)
        for row, label in self.undated.items():
            if not is_gap(self.table.read(position, slice(row, row + 1))[0], self.options):
                problem = f"'{label[:60]}' is not a {self.kind}"
                problem = problem if label else f"the {self.kind} is missing"
                raise InputError(
                    f"{self.table.place(row, self.date_columns[0])}: {problem}. To leave the row "
                    f"out, set skip = {self.table.lines[row]}."
                )
        return read_numbers(
            self.table,
            position,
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

    def of_one_frequency(self, which: NDArray, declared: str | None, target: int) -> NDArray:
        """Where years, quarters and months share a table: those declared, or the model's."""
        spans = np.maximum(self.dates.spans[which], 1)
        kinds = np.unique(spans).tolist()
        if len(kinds) == 1:
            return which
        if declared and MONTHS[declared] in kinds:
            return which[spans == MONTHS[declared]]
        # A hole in one kind may be a row that is mislabelled as another.
        periods = (np.unique(self.dates.months[which[spans == kind]] // kind) for kind in kinds)
        has_holes = any(np.any(np.diff(some) > 1) for some in periods)
        if declared or has_holes or kinds[0] > target:
            choices = " or ".join(f'"{FREQUENCIES[kind]}"' for kind in kinds)
            raise InputError(
                f"{self.place(which[np.argmax(spans != spans[0])])}: this is another kind of "
                f"period than the first. To keep one kind, give the series frequency = {choices}."
            )
        kept = max(kind for kind in kinds if kind <= target)
        warn(
            f"{self.table.name} has {' and '.join(FREQUENCIES[kind] for kind in kinds)} figures, "
            f"and the {FREQUENCIES[kept]} ones are read. The series' frequency can choose others."
        )
        return which[spans == kept]

    def place(self, position: int, column: str | None = None) -> str:
        """Where a cell is; by default, the date's."""
        where = self.table.column(column) if column else (self.date_columns or [0])[0]
        return self.table.place(int(self.rows[position]), where)


def dated_body(table: Table, options: FileSettings, columns: Group, frequency: str) -> Body:
    """The rows that these columns date."""
    cells = labels(table, columns)
    rows, undated = _dated_rows(table, cells, options)
    dates = read_dates(
        [cells[row] for row in rows],
        lambda i: table.place(rows[i], columns[0]),
        options.date_order,
        options.split_years,
    )
    if options.start:
        month, span = read_period(options.start, "start", frequency, options.date_order)
        if not month <= dates.months.min() < month + max(span, MONTHS[frequency]):
            warn(f"{table.name} has its own dates, so start is not used for it; sample cuts data.")
    return Body(table, options, np.array(rows), dates, columns, undated)


def counted_body(table: Table, options: FileSettings, frequency: str) -> Body:
    """The rows of a table without dates, oldest first."""
    if options.start is None:
        raise InputError(
            f"{table.name} has no column of dates that can be recognised. Name it, as in "
            'date = "when", or give the first period, as in start = "1990Q1".'
        )
    rows = _counted_rows(table, options)[:: -1 if options.date_order == "newest_first" else 1]
    month, _ = read_period(options.start, "start", frequency, options.date_order)
    _check_against_years(table, rows, month // 12)
    start = Dates(*(np.full(len(rows), value) for value in (month, 1, MONTHS[frequency])))
    return Body(table, options, np.array(rows), start, [])


def horizon_body(
    table: Table, options: FileSettings, column: int | None, is_horizon: Callable[[Cell], bool]
) -> Body:
    """The rows of a table without dates: those that `column` labels, or else all."""
    if column is None:
        rows, others = _counted_rows(table, options, "horizons"), dict[int, str]()
    else:
        rows, others = _dated_rows(table, table.cells(column), options, is_horizon)
    no_dates, columns = Dates(*np.zeros((3, len(rows)), int)), [] if column is None else [column]
    return Body(table, options, np.array(rows), no_dates, columns, others, "horizon")


def _check_against_years(table: Table, rows: list[int], start: int) -> None:
    """Labels that cannot be read as dates may still show that counting rows would be wrong."""
    for column in range(min(2, len(table.header) - 1)):
        cells = table.read(column, slice(max(rows[:500]) + 1))
        texts = [text_of(cells[row]) for row in rows[:500]]
        is_series = table.header[column] and sum(map(looks_like_number, texts)) > len(texts) / 2
        found = [None if is_series else _YEAR.search(text) for text in texts]
        years = [int(year[0]) for year in found if year]
        steps = set(np.diff(years).tolist())
        if len(years) > len(found) / 5 and -1 in steps and steps <= {0, -1}:
            raise InputError(
                f"{table.name}: column {column + 1} holds years that run backwards, so start "
                "would date the rows wrongly. If the newest is on top, set date_order = "
                '"newest_first".'
            )
        if found[0] and years[0] != start and 1 in steps and steps <= {0, 1}:
            warn(f"{table.name}: start dates the rows from {start}, but the first says {years[0]}.")


def _dated_rows(
    table: Table,
    dates: Sequence[Cell],
    options: FileSettings,
    is_label: Callable[[Cell], bool] = looks_like_date,
) -> tuple[list[int], dict[int, str]]:
    """The rows that have a date, and the labels of those others that are no notes."""
    if table.rows is None:
        return list(range(len(dates))) or _refuse_empty(table), {}
    rows = range(table.first, len(dates))
    dated = [row for row in rows if is_label(dates[row])]
    # With no date at all, every row with a number is passed on, to be refused by its date.
    dated = dated or [row for row in rows if any(map(looks_like_number, table.rows[row]))]
    dated = dated or _refuse_empty(table)
    notes, undated = [], {}
    for row in sorted(set(range(len(dates))) - set(dated)):
        filled = [cell for cell in table.rows[row] if not is_gap(cell, options)]
        label = "" if is_gap(dates[row], options) else text_of(dates[row])
        has_numbers = any(map(looks_like_number, filled[1:] if label else filled))
        if not filled:
            continue
        if dated[0] < row < dated[-1]:
            is_note = (len(filled) == 1 and not has_numbers) or _repeats_header(table, row)
            is_note |= text_of(filled[0]).startswith("#")
        else:
            is_note = not has_numbers or _is_prose(label)
            is_note |= bool(_SUMMARY.fullmatch(key(filled[0])))
        if not is_note:
            undated[row] = label
        if is_note or label or not any(map(is_spelled, filled)):  # Else a longer table beside it.
            notes.append(row)
    _report(table, notes)
    _check_widths(table, dated)
    return dated, undated


def _counted_rows(table: Table, options: FileSettings, lacking: str = "dates") -> list[int]:
    """Every row from the first of data to the last, since each one counts a period."""
    rows = table.rows
    if rows is None:
        return list(range(len(table.lines))) or _refuse_empty(table)

    def is_data(row: int) -> bool:
        filled = [cell for cell in rows[row] if cell != ""]
        if filled and key(filled[0]).rstrip(":") in ("factors", "transform"):
            return False
        if filled and _SUMMARY.fullmatch(key(filled[0])) and row > len(rows) - 5:
            # It is a group's name if earlier rows have it too.
            return any(filled[0] in cells for cells in rows[:row])
        return any(looks_like_number(cell) or is_gap(cell, options) for cell in filled)

    data = [row for row in range(len(rows)) if is_data(row)] or _refuse_empty(table)
    kept: list[int] = []
    notes: list[int] = []
    for row, cells in enumerate(rows[: data[-1] + 1]):
        if any(cell != "" for cell in cells):
            (kept if row >= data[0] else notes).append(row)
        elif cells or len(table.header) == 1 or table.delimiter is None:
            raise InputError(
                f"{table.name}, row {table.lines[row]}: without {lacking}, an empty row may be a "
                f"gap or nothing. Write NA in it, or set skip = {table.lines[row]}."
            )
    notes += [row for row in range(data[-1] + 1, len(rows)) if any(c != "" for c in rows[row])]
    _report(table, notes)
    _check_widths(table, kept)
    return kept


def _refuse_empty(table: Table) -> NoReturn:
    raise InputError(f"{table.name} has no rows of data under its header.")


def _is_prose(label: str) -> bool:
    if part_of(label):
        return False
    words = re.findall(r"[^\W\d_]{3,}", label)
    return len(words) > 1 or bool(label and not re.search(r"\d", label)) or label.startswith("#")


def _repeats_header(table: Table, row: int) -> bool:
    return table.rows is not None and [text_of(cell) for cell in table.rows[row]] == table.header


def _report(table: Table, notes: list[int]) -> None:
    if notes and table.rows:
        first = next(text_of(cell) for cell in table.rows[notes[0]] if cell != "")[:50]
        lines = listed([table.lines[row] for row in notes])
        rows = "row" if len(notes) == 1 else "rows"
        warn(f"{table.name}: skipped {rows} {lines}, taken for notes ('{first}').")


def _check_widths(table: Table, rows: list[int]) -> None:
    """A delimiter too many or too few moves numbers into the wrong column."""
    if table.rows is None or table.delimiter is None:
        return
    named = max((c + 1 for c, name in enumerate(table.header) if name), default=len(table.header))
    for row in rows:
        cells = table.rows[row]
        beyond = [c for c in range(named, len(cells)) if cells[c] != ""]
        is_aside = len(cells) == len(table.header) and named not in beyond
        if any(
            c >= len(table.header) or (str(cells[c]).isdigit() and not is_aside) for c in beyond
        ):
            raise InputError(
                f"{table.name}, row {table.lines[row]}, column {beyond[0] + 1}: "
                f"'{cells[beyond[0]]}' lies beyond the header's {named} columns. "
                "A number with a comma in it needs quotes."
            )
    short = [table.lines[row] for row in rows if len(table.rows[row]) < named]
    if short and table.delimiter == " ":
        raise InputError(f"{table.name}, row {short[0]}: a cell is missing; write NA for a gap.")
    if short:
        warn(
            f"{table.name}: there are fewer cells than in the header in row {listed(short)}; "
            "the last columns are taken for gaps there."
        )
