"""One label for each row, from a date that is spread over several columns or rows."""

import re

import numpy as np

from .._errors import InputError
from .cells import Cell, Table, key, text_of
from .date_forms import form_of, is_spelled, looks_like_date, part_of, year_in

# The names of such columns. Pandas and R tell copies apart by .1 and .2.
YEAR = re.compile(r"(year|yr|jahr|année|annee|año|anno|ano|jaar|år|rok|vuosi|год|年)(\.\d+)?")
QUARTER = re.compile(r"(quarter|qtr|quartal|trimestre|trim\.?|kwartaal|kvartal|квартал|q)(\.\d+)?")
MONTH = re.compile(
    r"(month|mon|monat|mois|mes|mês|mese|maand|månad|måned|miesiąc|месяц|月)(\.\d+)?"
)
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")

# One column of dates; or of years, then of their quarters or months, and then perhaps of days.
Group = list[int]


def is_named(table: Table, column: int, *patterns: re.Pattern[str]) -> bool:
    """Whether any of the column's names fits any of the patterns."""
    names = table.names(column) or [""]
    return any(pattern.fullmatch(key(name)) for pattern in patterns for name in names)


def with_roman_months(cells: list[Cell]) -> list[Cell]:
    """I to IV are quarters, unless the numerals go on."""
    if not {"V", "VI"} <= set(cells) and not {"XI", "XII"} <= set(cells):
        return cells
    return [f"M{_ROMAN.index(cell) + 1}" if cell in _ROMAN else cell for cell in cells]


def labels(table: Table, group: Group, rows: slice = slice(None)) -> list[Cell]:
    """A label for each row. A year that is written once holds for the parts that follow it."""
    years, *rest = (with_roman_months(table.read(column, rows)) for column in group)
    if not rest and not any(map(part_of, set(years))):
        return years
    letter = ""
    if rest:
        letter = "Q" if is_named(table, group[1], QUARTER) else ""
        letter = "M" if is_named(table, group[1], MONTH) or len(rest) > 1 else letter
    joined: list[Cell] = []
    year, run = "", list[int]()
    for row, cell in enumerate(years):
        part = rest[0][row] if rest else ""
        if not rest and not looks_like_date(cell) and part_of(cell) is not None:
            cell, part = "", cell
        if form := form_of(cell):
            whole = year_in(cell) or (rest and form.kind == "number") or is_spelled(cell)
            year = text_of(float(form.year)) if whole and not form.short else ""
            year = text_of(cell) if form.kind == "split" else year
            run = [form.first] if not rest and form.kind in ("quarter", "day") else []
        elif cell != "" and part != "":
            year = ""
        if part == "" or not year or (rest and is_spelled(cell) and not year_in(cell)):
            joined.append(f"{text_of(cell)} {text_of(part)}".strip() if part != "" else cell)
            continue
        text = part_of(part)
        text = (letter if text_of(part).isdigit() else "") + text_of(part) if text is None else text
        if number := re.fullmatch(r"[QM]?(\d+)", text):
            run.append(int(number[1]))
            _check_run(table, group, row, run, year, 3 if text[0] == "Q" else 11)
        day = text_of(rest[1][row]) if len(rest) > 1 else ""
        joined.append(f"{year}-{text[1:]}-{day}" if day else f"{year} {text}".strip())
    return joined


def _check_run(table: Table, group: Group, row: int, run: list[int], year: str, wrap: int) -> None:
    """Parts that turn round under one year have passed into another, as in a fiscal year."""
    steps = np.diff(run[-40:]).tolist() or [0]
    if abs(steps[-1]) == wrap or (min(steps) < 0 < max(steps) and run[-1] not in run[:-1]):
        raise InputError(
            f"{table.place(row, group[-1])}: the periods under {year} are out of order, so some "
            "may belong to another year. Write the calendar year beside each."
        )
