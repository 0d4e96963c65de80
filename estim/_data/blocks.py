"""Finding the parts of a sheet whose periods run across: a header of dates, and numbers under it.

In a grid the header has only half of each date, months say, and a column has the other half.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .cells import Cell, Sheet, key, text_of
from .date_forms import form_of, is_spelled, looks_like_date, part_of, year_in
from .date_labels import QUARTER, YEAR, with_roman_months
from .numbers import GAPS, looks_like_number

_MONTH_NUMBERS = {str(month) for month in range(1, 13)}


@dataclass(eq=False)
class Block:
    """The rows of a header, the columns of its periods, and the row before which it ends."""

    sheet: Sheet
    header: range
    periods: range
    end: int

    def line(self, row: int) -> list[Cell]:
        """The row's cells under the periods."""
        return [self.sheet.at(row, column) for column in self.periods]

    def side(self, column: int) -> list[Cell]:
        """Enough of a column's filled cells to tell what it holds."""
        return [cell for row in self.data[:200] if (cell := self.sheet.at(row, column)) != ""]

    def has_numbers(self, row: int) -> bool:
        cells = self.sheet.rows[row][self.periods.start : self.periods.stop]
        return any(map(looks_like_number, cells))

    @cached_property
    def data(self) -> list[int]:
        """The rows that hold numbers."""
        return [row for row in range(self.header.stop, self.end) if self.has_numbers(row)]

    @cached_property
    def sides(self) -> list[int]:
        """The columns of labels."""
        width = max(len(self.sheet.rows[row]) for row in (*self.header, *self.data[:50]))
        return [column for column in range(width) if column not in self.periods]

    @cached_property
    def labels(self) -> dict[int, dict[int, Cell]]:
        """Those of each row of data. An outer one that is written once holds for rows under it."""
        labels: dict[int, dict[int, Cell]] = {}
        above: dict[int, Cell] = {}
        for row in self.data:
            own = {c: self.sheet.at(row, c) for c in self.sides}
            inner = next((c for c in range(self.periods.start) if own[c] != ""), None)
            if inner is not None and above.get(inner, "") != "":
                own |= {c: above[c] for c in range(inner)}
            labels[row] = above = own
        return labels

    @cached_property
    def is_dated(self) -> bool:
        """Whether the header has years, and not just their parts."""
        return any(looks_like_date(cell) for row in self.header for cell in self.line(row))

    @cached_property
    def parts(self) -> list[str | None]:
        """The quarter or month of each column, by the header's last row."""
        names = [cell for row in self.header for cell in self.line(row)]
        return as_parts(self.line(self.header[-1]), [self.sheet.at(self.header[-1], 0), *names])

    def parts_down(self, column: int) -> list[str | None]:
        """The quarter or month of each row of data, by this column."""
        cells = [self.sheet.at(row, column) for row in self.data]
        return as_parts(cells, [self.sheet.at(self.header[-1], column)])

    @cached_property
    def complement(self) -> int | None:
        """In a grid, the column with the years for the header's parts, or the reverse."""
        dates = filter(looks_like_date, self.line(self.header[-1]))
        if self.is_dated and not all(map(year_in, dates)):
            return None
        for column in range(self.periods.start):
            if fill_a_year(self.parts_down(column)) if self.is_dated else self.has_years(column):
                return column
        return None

    def has_years(self, column: int) -> bool:
        cells = self.side(column)
        return sum(map(_is_year, cells)) > len(cells) / 2

    def narrowed(self, periods: range) -> "Block":
        """The one of several side by side that lies in these columns, with any years of its own."""
        narrow = replace(self, periods=periods)
        named = [c for c, part in zip(periods, narrow.parts, strict=True) if part]
        if self.is_grid and not self.is_dated and named:
            narrow = replace(self, periods=range(named[0], named[-1] + 1))
            unnamed = (c for c, part in zip(self.periods, self.parts, strict=True) if not part)
            own = [c for c in unnamed if c < named[0] and self.has_years(c)]
            narrow.complement = own[-1] if own else self.complement
        else:
            narrow.complement = self.complement
        narrow.sides = self.sides
        return narrow

    @cached_property
    def is_grid(self) -> bool:
        return self.complement is not None and (self.is_dated or fill_a_year(self.parts))

    @cached_property
    def has_series(self) -> bool:
        """Whether rows are series, and not the dates of an upright table with vintages across."""
        sides = [self.side(column) for column in range(self.periods.start)]
        if not self.is_dated or any(sum(map(looks_like_date, x)) > len(x) / 2 for x in sides[:1]):
            return False
        return any(not looks_like_number(cell) for cells in sides for cell in cells)


def _is_year(cell: Cell) -> bool:
    return bool(year_in(cell) or re.fullmatch(r"\d{4}[-/](\d\d){1,2}", str(cell)))


def as_parts(cells: list[Cell], names: list[Cell]) -> list[str | None]:
    """Bare numbers are months only if they are all twelve, quarters if so named or beside years."""
    texts, keys = [text_of(cell).lstrip("0") for cell in cells], set(map(key, names))
    letter = "Q" if any(map(QUARTER.fullmatch, keys)) else ""
    numbers = set(filter(str.isdigit, texts))
    if numbers == set("1234") and any(map(YEAR.fullmatch, keys)):
        letter = "Q"
    if numbers == _MONTH_NUMBERS and not keys & {"line", "no", "no."}:
        letter = "M"
    return [
        f"{letter}{text}" if letter and text.isdigit() else part_of(cell)
        for cell, text in zip(with_roman_months(cells), texts, strict=True)
    ]


def fill_a_year(parts: list[str | None]) -> bool:
    """Whether these are a year's quarters or months, and not the money stocks M1, M2 and M3."""
    quarters, months = (numbered(parts, letter) for letter in "QM")
    return len(quarters) >= 3 or len(months) >= 6 or is_whole_year(parts)


def is_whole_year(parts: list[str | None]) -> bool:
    """Whether no quarter or month is missing. One month may stand for each quarter."""
    quarters, months = (numbered(parts, letter) for letter in "QM")
    quarterly = len(months) == 4 and len({month % 3 for month in months}) == 1
    return len(months) == 12 or quarterly or (len(quarters) == 4 and not months)


def numbered(parts: list[str | None], letter: str) -> list[int]:
    """The distinct quarters (Q) or months (M), in their order."""
    return [int(part[1:]) for part in dict.fromkeys(parts) if part and part[0] == letter]


def are_gaps(cells: list[Cell]) -> bool:
    """Whether there are marks for gaps, and nothing else."""
    marks = {key(cell) for cell in cells} - {""}
    return bool(marks) and marks <= GAPS | {"-", "--"}


def blocks_of(sheet: Sheet, last: int) -> list[Block]:
    """The sheet's blocks, if the first starts by the row `last`."""
    blocks: list[Block] = []
    first, row = True, 0
    while row < len(sheet.rows) and row <= last + 2000 * bool(blocks):
        if _gives_range(sheet, row):
            pass
        elif columns := _periods_in(sheet, row, first):
            block = _block(sheet, row, columns, blocks[-1].header.stop if blocks else 0)
            for before in blocks[-1:]:
                before.end = block.header.start
            blocks.append(block)
            row, first = block.header.stop - 1, False
        elif first:
            first = sum(map(looks_like_number, sheet.rows[row])) < 2
        row += 1
    return [block for block in blocks if block.data]


def _gives_range(sheet: Sheet, r: int) -> bool:
    """Whether the row is a title such as "From, 1990, 2020", over a row with more dates."""
    cells = [cell for cell in sheet.rows[r] if cell != ""]
    if len(cells) != 3 or looks_like_date(cells[0]) or not all(map(looks_like_date, cells[1:])):
        return False
    below = next((row for row in sheet.rows[r + 1 : r + 4] if any(x != "" for x in row)), [""])
    dates = sum(map(looks_like_date, below))
    is_wider = dates > 2 and len(below) > len(sheet.rows[r])
    return is_wider or (dates > 1 and key(below[0]) in ("", "date", "year", "period", "time"))


def _periods_in(sheet: Sheet, r: int, first: bool) -> list[int]:
    """The columns that the row names periods for, if it is a header. No numbers precede `first`."""
    row, above = sheet.rows[r], sheet.rows[r - 1] if r else []
    dates = [c for c, cell in enumerate(row) if cell != "" and looks_like_date(cell)]
    spelled = [c for c in dates if is_spelled(row[c])]
    may_name = first or not any(map(looks_like_number, row[-3:]))
    parts = as_parts(row, [*row[:1], *above[1:]]) if may_name else []
    named = [c for c, part in enumerate(parts) if part]
    if len(named) > max(len(dates), 1) and "q5" not in map(key, row):  # Not quintiles.
        columns = sorted({*named, *spelled})
    elif len(dates) < 2 or any(_runs_down(sheet, r, c) for c in spelled):
        return []
    elif len(spelled) > len(dates) / 2:
        columns = sorted({*dates, *named})
    elif _are_years(sheet, r, dates, first):
        columns = dates
    else:
        return []
    others = (row[c] for c in set(range(columns[0], len(row))) - set(columns))
    return [] if any(map(looks_like_number, others)) else columns


def _runs_down(sheet: Sheet, row: int, column: int) -> bool:
    """Whether the date is one of a column of them."""
    if row + 1 < len(sheet.rows) and is_spelled(sheet.at(row + 1, column)):
        return True
    above = sheet.rows[row - 1] if row else []
    return any(map(looks_like_number, above)) and is_spelled(sheet.at(row - 1, column))


def _are_years(sheet: Sheet, r: int, columns: list[int], first: bool) -> bool:
    """Whether these numbers are dates, and not a row of data that could pass for them."""
    years = np.array([form.year for c in columns if (form := form_of(sheet.at(r, c)))])
    steps, modern = np.diff(years), years.min() >= 1500 and years.max() <= 2200
    consecutive = modern and len(set(steps)) == 1 and abs(steps[0]) in (0.25, 1)
    if consecutive and len(years) > 3:
        return True
    for above in range(max(r - 12, 0), r):
        names = {sheet.at(above, c) for c in columns} - {""}
        if len(names) >= max(len(columns) - 1, 2) and not any(map(_may_date, names)):
            return False  # Each column has a name of its own.
        if consecutive and sheet.at(above, 0) == sheet.at(r, 0) != "" and not first:
            return all(map(year_in, names))  # The header again, for other years.
    if first:
        return bool(modern or np.all(steps > 0) or np.all(steps < 0))
    regular = modern and np.any(steps) and np.all(np.isin(abs(steps), (0, 0.25, 1)))
    return bool(regular) and not any(map(_may_date, sheet.rows[r - 1]))


def _has_dates(cells: list[Cell]) -> bool:
    return any(map(looks_like_date, cells))


def _may_date(cell: Cell) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def _block(sheet: Sheet, top: int, columns: list[int], earliest: int) -> Block:
    """The header takes in the rows around `top` that name parts, years or measures."""
    start, stop, left = top, top + 1, columns[0]
    while start > max(earliest, top - 3) and _goes_with(sheet, start - 1, top, left):
        start -= 1
    while stop < min(len(sheet.rows), top + 6) and _goes_with(sheet, stop, top, left):
        stop += 1
    for r in range(start, stop):
        row = sheet.rows[r]
        for c, cell in enumerate(row):
            is_dated = r != top and c > 0 and (year_in(cell) or part_of(cell))
            is_measure = r > top and cell != "" and row.count(cell) > 1
            if is_dated or (c >= left and (is_measure or looks_like_number(cell))):
                columns.append(c)
    return Block(sheet, range(start, stop), range(min(columns), max(columns) + 1), len(sheet.rows))


def _goes_with(sheet: Sheet, row: int, top: int, left: int) -> bool:
    """Whether the row belongs to the header that has periods in `top`, from the column `left`."""
    cells, tops = ([x for x in sheet.rows[r][left:] if x != ""] for r in (row, top))
    numbers = [cell for cell in cells if looks_like_number(cell)]
    if row < top and _has_dates(cells) and _has_dates(tops) and len(cells) < len(tops):
        return False  # A title that gives the first and last dates.
    if row < top or not numbers:
        return bool(cells) and all(map(year_in, numbers)) and not are_gaps(cells)
    if row > top + 1:
        return False
    dates = list(filter(looks_like_date, tops))
    if years := set(map(year_in, dates)):
        # Quarters or months by number, under years that stand for more than one column each.
        counts = {text_of(cell).lstrip("0") for cell in numbers} <= _MONTH_NUMBERS
        return counts and len(years) <= len(numbers) / 1.5 and all(map(year_in, dates))
    # Years under their parts.
    if _has_dates(sheet.rows[row][:left]) or not all(map(year_in, cells)):
        return False
    return set(np.diff([year_in(cell) or 0 for cell in cells])) <= {-1, 0, 1}
