"""Telling rows of data from the notes around them. A number is never skipped in silence."""

import re
from collections.abc import Sequence

from .._errors import InputError
from .._settings.data import FileSettings
from .cells import Cell, key, listed, tell, text_of
from .date_forms import looks_like_date
from .numbers import is_gap, looks_like_number
from .table import Table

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
