"""Tables whose periods run across the sheet, turned upright.

Each number is dated by the header above it, and in a grid of years by months also by the label of
its row. The labels at the side become columns, so `where` works as it does in a long table.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._errors import InputError, warn
from .._settings.data import FileSettings
from .cells import Cell, Sheet, Table, addressed, by_rows, key, letters, listed, text_of
from .date_columns import date_columns
from .date_forms import form_of, is_spelled, looks_like_date, part_of, year_in
from .date_labels import labels
from .numbers import GAPS, looks_like_number

Spot = tuple[int, int]
# The most rows between a title and its table.
_REACH = 40


@dataclass(eq=False)
class _Block:
    """The rows of a header, the columns of its periods, and the rows beneath that hold numbers."""

    sheet: Sheet
    header: range
    periods: range
    end: int

    def has_numbers(self, row: int) -> bool:
        return any(
            map(looks_like_number, self.sheet.rows[row][self.periods.start : self.periods.stop])
        )

    @cached_property
    def data(self) -> list[int]:
        return [row for row in range(self.header.stop, self.end) if self.has_numbers(row)]

    @cached_property
    def sides(self) -> list[int]:
        width = max(len(self.sheet.rows[row]) for row in (*self.header, *self.data[:50]))
        return [column for column in range(width) if column not in self.periods]

    def side(self, column: int) -> list[Cell]:
        return [x for row in self.data[:200] if (x := self.sheet.at(row, column)) != ""]

    def line(self, row: int) -> list[Cell]:
        return [self.sheet.at(row, column) for column in self.periods]

    @cached_property
    def is_dated(self) -> bool:
        """Whether the header has years, and not just their parts."""
        return any(looks_like_date(cell) for row in self.header for cell in self.line(row))

    @cached_property
    def complement(self) -> int | None:
        """In a grid, the column with the years for the header's parts, or the reverse."""
        names = [key(self.sheet.at(self.header[-1], c)) for c in range(self.periods.start)]
        for column, name in enumerate(names):
            cells = self.side(column)
            if self.is_dated:
                is_years = all(year_in(x) for x in self.line(self.header[-1]) if looks_like_date(x))
                fits = is_years and _fill_year(_as_parts(cells, name))
            else:
                fits = sum(map(_is_year, cells)) > len(cells) / 2
            if fits:
                return column
        return None


def _is_year(cell: Cell) -> bool:
    return bool(year_in(cell) or re.fullmatch(r"\d{4}[-/](\d\d){1,2}", str(cell)))


def _as_parts(cells: list[Cell], name: str = "") -> list[str | None]:
    """Bare numbers are months only if they are all twelve, and quarters only if so named."""
    texts = [text_of(cell).lstrip("0") for cell in cells]
    numbers = {text for text in texts if text.isdigit()}
    is_months = numbers == {str(n) for n in range(1, 13)} and name not in ("line", "no", "no.")
    letter = "M" if is_months else "Q" if name in ("quarter", "qtr", "q") else None
    return [
        f"{letter}{text}" if letter and text.isdigit() else part_of(cell)
        for cell, text in zip(cells, texts, strict=True)
    ]


def _fill_year(parts: list[str | None]) -> bool:
    """Whether these are a year's quarters or months, and not M1, M2 and M3."""
    known = set(filter(None, parts))
    return known >= {"Q1", "Q2", "Q3", "Q4"} or sum(part[0] == "M" for part in known) >= 6


def _periods_in(sheet: Sheet, r: int, first: bool) -> list[int]:
    """The columns that the row names periods for, if it is a header.

    Numbers have to step like years, unless the row is the `first` that has any.
    """
    row = sheet.rows[r]
    dates = [c for c, cell in enumerate(row) if cell != "" and looks_like_date(cell)]
    parts = _as_parts(row) if first or not any(map(looks_like_number, row[-3:])) else []
    named = [c for c, part in enumerate(parts) if part]
    if len(named) > max(len(dates), 1) and "q5" not in map(key, row):
        columns = sorted({*named, *(c for c in dates if is_spelled(row[c]))})
    elif len(dates) < 2:
        return []
    elif sum(is_spelled(row[c]) for c in dates) >= len(dates) / 2:
        columns = sorted({*dates, *named})
    else:
        years = np.array([form.year for c in dates if (form := form_of(row[c]))])
        steps, modern = np.diff(years), years.min() >= 1500 and years.max() <= 2200
        regular = modern and np.any(steps) and np.mean(np.isin(abs(steps), (0, 0.25, 1))) > 0.7
        apart = not any(map(looks_like_number, sheet.rows[r - 1]))
        ordered = modern or np.all(steps > 0) or np.all(steps < 0)
        if not ((first and ordered) or (regular and (len(dates) > 2 or apart))):
            return []
        columns = dates
    others = (cell for c, cell in enumerate(row) if c > columns[0] and c not in columns)
    return [] if any(map(looks_like_number, others)) else columns


def _blocks(sheet: Sheet, last: int) -> list[_Block]:
    """The sheet's tables with periods across, as far as they start by the row `last`."""
    blocks: list[_Block] = []
    first, r = True, 0
    while r < len(sheet.rows) and (r <= last or (blocks and r <= last + 2000)):
        columns = _periods_in(sheet, r, first)
        if columns:
            block = _block(sheet, r, columns, blocks[-1].header.stop if blocks else 0)
            for before in blocks[-1:]:
                before.end = block.header.start
            blocks.append(block)
            r, first = block.header.stop - 1, False
        elif first:
            first = sum(map(looks_like_number, sheet.rows[r])) < 2
        r += 1
    return [block for block in blocks if block.data]


def _block(sheet: Sheet, top: int, columns: list[int], earliest: int) -> _Block:
    def cells(r: int) -> list[Cell]:
        return [cell for cell in sheet.rows[r][columns[0] :] if cell != ""]

    def is_header(r: int) -> bool:
        numbers = [cell for cell in cells(r) if looks_like_number(cell)]
        if r < top or not numbers:
            return bool(cells(r)) and all(map(year_in, numbers)) and not _is_gaps(cells(r))
        # Quarters or months by number, under years that stand for more than one column each.
        years = {year_in(cell) for cell in cells(top)} - {None}
        counts = {text_of(cell).lstrip("0") for cell in numbers} <= set(map(str, range(1, 13)))
        return r == top + 1 and counts and 0 < len(years) <= len(numbers) / 1.5

    start, stop = top, top + 1
    while start > max(earliest, top - 3) and is_header(start - 1):
        start -= 1
    while stop < min(len(sheet.rows), top + 6) and is_header(stop):
        stop += 1
    for r in range(start, stop):
        row = sheet.rows[r]
        repeated = [
            c for c in range(columns[0], len(row)) if row[c] != "" and row.count(row[c]) > 1
        ]
        dated = [c for c, cell in enumerate(row) if c and (year_in(cell) or part_of(cell))]
        numbered = [c for c in range(columns[0], len(row)) if looks_like_number(row[c])]
        columns = sorted(
            {*columns, *(repeated if r > top else ()), *(dated if r != top else ()), *numbered}
        )
    return _Block(sheet, range(start, stop), range(columns[0], columns[-1] + 1), len(sheet.rows))


def _is_gaps(cells: list[Cell]) -> bool:
    return all(key(cell) in GAPS or key(cell) in ("-", "--") for cell in cells)


def choices(sheet: Sheet) -> list[str]:
    """The names of the series that run across the sheet, for an error to offer."""
    names: list[Cell] = []
    for block in _blocks(sheet, _REACH):
        if block.complement is not None:
            names += [cell for row in sheet.rows[: block.header.stop] for cell in row[:2]]
        if block.complement is not None or _has_series(block):
            names += [sheet.at(r, c) for r in block.data[:2000] for c in block.sides]
    return [str(x) for x in names if not (looks_like_number(x) or looks_like_date(x) or part_of(x))]


def _has_series(block: _Block) -> bool:
    """Whether the rows are series, and not the dates of an upright table with vintages across."""
    sides = [block.side(column) for column in range(block.periods.start)]
    if not block.is_dated or any(sum(map(looks_like_date, x)) > len(x) / 2 for x in sides[:1]):
        return False
    return any(not looks_like_number(cell) for cells in sides for cell in cells)


def across(
    sheet: Sheet, spots: list[Spot], name: str, options: FileSettings, picked: bool
) -> Table | None:
    """The series named at `spots`, if its periods run across.

    Without spots, it is a sheet's one grid, or the rows that `where` goes on to pick.
    """
    blocks = _blocks(sheet, max((r for r, _ in spots), default=0) + _REACH)
    if not blocks or _heads_column(sheet, spots, blocks[0].header.start):
        return None
    chosen = _labelled(blocks, spots, name, picked) or [
        part for spot in spots[:50] for part in _headed(blocks, spot)
    ]
    if not spots:
        chosen = _unnamed(blocks, name, picked)
    # A name may stand twice over one table.
    chosen = list({(block.periods, *rows): (block, rows) for block, rows in chosen}.values())
    return _upright(chosen, name, options) if chosen else None


def _heads_column(sheet: Sheet, spots: list[Spot], end: int) -> bool:
    """Whether the name heads an upright table that comes before any other."""
    return any(
        sum(looks_like_number(sheet.at(i, c)) for i in range(r + 1, end)) > 2 for r, c in spots[:9]
    )


def _labelled(
    blocks: list[_Block], spots: list[Spot], name: str, picked: bool
) -> list[tuple[_Block, list[int]]]:
    """The rows that have the name at their side."""
    chosen = []
    for block in blocks:
        sheet = block.sheet
        own = [(r, c) for r, c in spots if block.header.stop <= r < block.end and c in block.sides]
        if not own or not (block.is_dated or block.complement is not None):
            continue
        if addressed(name):
            rows = [r for r, _ in own if block.has_numbers(r)]
        else:
            texts = {(c, sheet.at(r, c)) for r, c in own}
            sides = _sides(block)
            rows = [r for r in block.data if any(sides[r][c] == text for c, text in texts)]
            written = [r for r in rows if any(sheet.at(r, c) == text for c, text in texts)]
            if written != rows and block.complement is None and not picked:
                lines = listed([sheet.lines[r] for r in rows if r not in written])
                warn(f"{sheet.name}: '{name}' may also label row {lines}; where can pick that.")
                rows = written
        gaps = [
            r for r, _ in own if any(x != "" for x in block.line(r)) and _is_gaps(block.line(r))
        ]
        if rows := sorted({*rows, *gaps}):
            chosen.append((block, rows))
    return chosen


def _sides(block: _Block) -> dict[int, dict[int, Cell]]:
    """The labels of each row. An outer one that is written once holds for the rows under it."""
    sides: dict[int, dict[int, Cell]] = {}
    above: dict[int, Cell] = {}
    for r in block.data:
        own = {c: block.sheet.at(r, c) for c in block.sides}
        inner = next((c for c in range(block.periods.start) if own[c] != ""), None)
        if inner is not None and above.get(inner, "") != "":
            own |= {c: above[c] for c in range(inner)}
        sides[r] = above = own
    return sides


def _headed(blocks: list[_Block], spot: Spot) -> list[tuple[_Block, list[int]]]:
    """The rows of the table, or of the section of one, that has the name as its title."""
    r, c = spot
    block = next((block for block in blocks if block.data[-1] > r), None)
    if block is None or block.header.start - r > _REACH or r in block.data:
        return []
    sheet, cell = block.sheet, block.sheet.at(r, c)
    if block.complement is None and not _has_series(block):
        return []
    if r >= block.header.stop:
        rows = block.data[bisect_left(block.data, r) :]
        titles = (i for i in range(rows[0], block.end) if not block.has_numbers(i))
        end = next((i for i in titles if any(x != "" for x in sheet.rows[i])), block.end)
        return [(block, [row for row in rows if row < end])]
    if (
        r in block.header
        and c in block.periods
        and (looks_like_date(cell) or _as_parts(sheet.rows[r])[c])
    ):
        return []  # One month, or one vintage, is a column like any other.
    is_numbers = (
        c in block.sides and c != block.complement and any(map(looks_like_number, block.side(c)))
    )
    if is_numbers and (c > 0 or r in block.header):
        return []
    if not block.is_dated and not _fill_year(_as_parts(block.line(block.header[-1]))):
        return []
    bottom = [x for x in block.line(block.header[-1]) if x != ""]
    if (
        c in block.periods
        and len(set(bottom)) < len(bottom)
        and not (block.is_dated and len(block.header) > 1 and r < block.header.start)
    ):
        # Tables side by side, each under its own title.
        stop = next(
            (i for i in block.periods if i > c and sheet.at(r, i) != ""), block.periods.stop
        )
        narrow = replace(block, periods=range(c, stop))
        narrow.sides = [side for side in block.sides]
        block = narrow
    return [(block, block.data)]


def _unnamed(blocks: list[_Block], name: str, picked: bool) -> list[tuple[_Block, list[int]]]:
    block, sheet = blocks[0], blocks[0].sheet
    if picked and (block.complement is not None or _has_series(block)):
        warn(f"{sheet.name} has nothing named '{name}', so where alone picks the series.")
        return [(block, block.data) for block in blocks]
    titled = any(cell != "" for row in sheet.rows[: block.header[-1]] for cell in row)
    if len(blocks) == 1 and block.complement == 0 and block.periods.start == 1 and not titled:
        if block.is_dated or _fill_year(_as_parts(block.line(block.header[-1]))):
            warn(f"{sheet.name} has nothing named '{name}'; its one series is read.")
            return [(block, block.data)]
    return []


def _upright(chosen: list[tuple[_Block, list[int]]], name: str, options: FileSettings) -> Table:
    """A row for each cell of the chosen rows: its labels, its date and itself."""
    first, sheet = chosen[0][0], chosen[0][0].sheet
    records: list[dict[str, Cell]] = []
    spots: list[Spot] = []
    for block, rows in chosen:
        dates, sides = _dates(block, rows, options), _sides(block)
        tops = {_line_name(block, r): _spread(block.line(r)) for r in block.header}
        for r in rows:
            _check_width(block, r)
            side = _named_sides(block, sides.get(r) or {c: sheet.at(r, c) for c in block.sides})
            for i, c in enumerate(block.periods):
                if (date := dates.get((r, c))) is not None:
                    top = {label: cells[i] for label, cells in tops.items()}
                    records.append(top | side | {"\0date": date, "\0value": sheet.at(r, c)})
                    spots.append((r, c))
    if not records:
        raise InputError(f"{sheet.name}: the numbers of '{name}' have no dates that can be read.")
    names = [n for n in dict.fromkeys(n for record in records for n in record) if n[0] != "\0"]
    names.sort(key=lambda label: label[0] == "$")
    cells = [[record.get(n, "") for n in ("\0date", "\0value", *names)] for record in records]
    return Table(
        sheet.name,
        ["", "", *names],
        by_rows(cells),
        [sheet.lines[r] for r, _ in spots],
        delimiter=sheet.delimiter,
        aliases={
            2 + i: [f"${letters(c)}"]
            for i, n in enumerate(names)
            for c in first.sides
            if _side_name(first, c) == n
        },
        across=[c for _, c in spots],
        neighbours=[cell for r in first.data[:200] for cell in first.line(r)],
        found={name: 1},
    )


def _spread(cells: list[Cell]) -> list[Cell]:
    """A heading holds until the next."""
    for i in range(1, len(cells)):
        cells[i] = cells[i - 1] if cells[i] == "" else cells[i]
    return cells


def _side_name(block: _Block, column: int) -> str:
    cells = (block.sheet.at(r, column) for r in reversed(block.header))
    return next((text_of(cell) for cell in cells if cell != ""), f"${letters(column)}")


def _line_name(block: _Block, row: int) -> str:
    """A header row goes by its own label, if that names nothing else, or by its number."""
    label = next(
        (text_of(x) for x in block.sheet.rows[row][: block.periods.start][::-1] if x != ""), ""
    )
    taken = {_side_name(block, column) for column in block.sides}
    return label if label and label not in taken else f"${block.sheet.lines[row]}"


def _named_sides(block: _Block, cells: dict[int, Cell]) -> dict[str, Cell]:
    named: dict[str, Cell] = {}
    for column, cell in cells.items():
        name = _side_name(block, column)
        # Eurostat packs several labels in one cell, under "unit,geo\time".
        keys, values = name.partition("\\")[0].split(","), text_of(cell).split(",")
        if "\\" in name and len(keys) == len(values):
            named |= dict(zip(keys, values, strict=True))
        else:
            named[f"${letters(column)}" if name in named else name] = cell
    return named


def _check_width(block: _Block, row: int) -> None:
    sheet = block.sheet
    width = max(len(sheet.rows[r]) for r in block.header)
    if sheet.delimiter and any(map(looks_like_number, sheet.rows[row][width:])):
        raise InputError(
            f"{sheet.name}, row {sheet.lines[row]} has more cells than the header's {width}. "
            "A number with a comma in it needs quotes."
        )


def _dates(block: _Block, rows: list[int], options: FileSettings) -> dict[Spot, Cell]:
    """The date of each cell that has one. What numbers are left without is told or refused."""
    sheet, side = block.sheet, block.complement
    tops: list[Cell]
    if block.is_dated:
        tops = _header_dates(block, options)
    else:
        tops = [part or "" for part in _as_parts(block.line(block.header[-1]))]
        _check_order(block, tops)
    dates: dict[Spot, Cell] = {}
    if side is None:
        dates = {
            (r, c): top
            for r in rows
            for c, top in zip(block.periods, tops, strict=True)
            if looks_like_date(top)
        }
    else:
        own = [sheet.at(r, side) for r in rows]
        name = key(sheet.at(block.header[-1], side))
        if block.is_dated:
            parts = dict(
                zip(
                    block.data,
                    _as_parts([sheet.at(r, side) for r in block.data], name),
                    strict=True,
                )
            )
            own = [parts.get(r) or "" for r in rows]
            _check_order(block, own)
        for r, label in zip(rows, own, strict=True):
            for c, top in zip(block.periods, tops, strict=True):
                year, part = (top, label) if block.is_dated else (label, top)
                if part and re.search(r"\d", text_of(year)):
                    dates[r, c] = f"{year_in(year) or text_of(year)} {part}"
    _report_undated(block, rows, {r for r, _ in dates}, {c for _, c in dates})
    return dates


def _header_dates(block: _Block, options: FileSettings) -> list[Cell]:
    """The header's rows are chosen among, and joined, as the columns of an upright table are."""
    lines = [block.line(r) for r in block.header]
    aliases = {}
    for i, line in enumerate(lines):
        dates = [cell for cell in line if looks_like_date(cell)]
        if not dates or all(map(year_in, dates)):
            aliases[i] = ["year" if dates else "period"]
        elif not any(map(is_spelled, dates)):
            aliases[i] = ["date"]
    names = [_line_name(block, r) for r in block.header]
    table = Table(
        block.sheet.name,
        names,
        lambda i, some: lines[i][some],
        [block.sheet.lines[block.header[-1]]] * len(block.periods),
        aliases=aliases,
        across=block.periods,
    )
    stated = options.date if all(table.find(name) for name in options.date or ()) else None
    group = date_columns(table, options.model_copy(update={"date": stated, "start": None}), -1)
    tops = labels(table, group) if group else lines[-1]
    for i, (before, top) in enumerate(pairwise(tops), 1):
        # A date may stand once over several measures.
        if top == "" and any(line[i] != "" and line.count(line[i]) > 1 for line in lines):
            tops[i] = tops[i - 1] if before != "" or tops[i - 1] != "" else ""
    return tops


def _check_order(block: _Block, parts: list[Cell]) -> None:
    for letter in "QM":
        numbers = [int(str(part)[1:]) for part in dict.fromkeys(parts) if str(part)[:1] == letter]
        if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
            raise InputError(
                f"{block.sheet.name}: the periods by row {block.sheet.lines[block.header[-1]]} do "
                "not run as in a calendar year, so some belong to another. Give each its own date."
            )


def _report_undated(block: _Block, rows: list[int], dated_rows: set[int], dated: set[int]) -> None:
    sheet, skipped = block.sheet, []
    for c in range(1, max(len(sheet.rows[r]) for r in rows)):
        if c in dated or c == block.complement:
            continue
        label = " ".join(text_of(x) for r in block.header if (x := sheet.at(r, c)) != "")
        has_year = re.search(r"\d{4}", label)
        if (c >= block.periods.start or has_year) and any(
            looks_like_number(sheet.at(r, c)) for r in rows
        ):
            if c in block.periods and not re.search(r"[^\W\d]{3}", label):
                raise InputError(
                    f"{sheet.name}, row {sheet.lines[block.header[-1]]}, column {c + 1}: '{label}' "
                    f'is not a date. To leave the column out, set skip = "{letters(c)}".'
                )
            skipped.append(f"column {c + 1} ('{label}')")
    skipped += [f"row {sheet.lines[r]}" for r in rows if r not in dated_rows]
    if skipped:
        warn(f"{sheet.name}: skipped {listed(skipped)}, for want of a date.")
