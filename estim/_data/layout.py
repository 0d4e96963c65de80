"""Where a series stands in a sheet that may have titles, notes and other tables.

The run file's name for the series is looked for anywhere. If it heads a column, the table is
upright. `across.py` has those whose periods run across the sheet.
"""

import re
from collections.abc import Iterator

from .._errors import InputError, warn
from .._settings.data import FileSettings
from .across import Spot, across, choices
from .cells import Cell, Sheet, Table, addressed, by_rows, key, listed, text_of, unknown_among
from .date_forms import is_spelled, looks_like_date, part_of, year_in
from .numbers import GAPS, looks_like_number

# The rows that are searched cell by cell, and the most that a header may have.
_SEARCHED = 5000
_HEADER = 40


def spots_of(sheet: Sheet, name: str) -> list[Spot]:
    """The cells that hold the name, or else have it as a part, or else have it as their address."""
    wanted = key(name)
    cells = [
        (r, c, cell) for r, row in enumerate(sheet.rows[:_SEARCHED]) for c, cell in _filled(row)
    ]
    if found := [(r, c) for r, c, cell in cells if key(cell) == wanted]:
        exact = [(r, c) for r, c in found if text_of(sheet.rows[r][c]) == name]
        rows = {r for r, _ in exact}
        return (
            [(r, c) for r, c in found if (r, c) in exact or r not in rows]
            if len(found) < 99
            else found
        )
    if address := addressed(name):
        line, column = address
        if line is None:
            return [(_likely_header(sheet), column)]
        return [(r, column) for r, known in enumerate(sheet.lines) if known == line]
    # "Series Id: LNS14", "Deposit rate (FM.D.U2)", and Eurostat's "IDX,OUT,AA".
    part = re.escape(wanted)
    pattern = re.compile(rf".*: {part}|.* \({part}\)|(\S+,)?{part}(,\S+)?")
    found = [(r, c) for r, c, x in cells if isinstance(x, str) and pattern.fullmatch(key(x))]
    found = [(r, c) for r, c in found if not looks_like_number(sheet.rows[r][c])]
    later = range(_SEARCHED, len(sheet.rows))
    return found or [
        (r, c) for r in later for c, x in _filled(sheet.rows[r][:12]) if pattern.fullmatch(key(x))
    ]


def _filled(row: list[Cell]) -> Iterator[tuple[int, Cell]]:
    return ((c, cell) for c, cell in enumerate(row) if cell != "")


def numbers_by(sheet: Sheet, spots: list[Spot]) -> int:
    """The most numbers that stand under or beside any of the spots."""
    beside = (sum(map(looks_like_number, sheet.rows[r][c + 1 :])) for r, c in spots[:50])
    return max(*numbers_under(sheet, spots), *beside)


def numbers_under(sheet: Sheet, spots: list[Spot]) -> list[int]:
    """For each spot, how many numbers stand under it, before the name comes again."""
    rows = sorted({r for r, _ in spots})
    ends = dict(zip(rows, [*rows[1:], len(sheet.rows)], strict=False))
    return [
        sum(looks_like_number(sheet.at(i, c)) for i in range(r + 1, min(ends[r], r + _SEARCHED)))
        for r, c in spots
    ]


def table_of(
    sheet: Sheet, name: str, options: FileSettings, picked: bool, known: dict[int, Table]
) -> Table:
    """The table that holds the series. `known` keeps the sheet's upright ones, by header row."""
    if not any(cell != "" for row in sheet.rows for cell in row):
        raise InputError(f"{sheet.name} is empty.")
    spots = spots_of(sheet, name)
    if turned := across(sheet, spots, name, options, picked):
        return turned
    if not spots:
        top = _likely_header(sheet)
        if top < 0 and not choices(sheet):
            raise InputError(
                f"{sheet.name} has no header row that names the column '{name}'. "
                'Give its letter, as in column = "$B".'
            )
        names = choices(sheet) or [
            text_of(cell) for row in sheet.rows[top::-1][:12] for cell in row
        ]
        raise InputError(f"{sheet.name}: {unknown_among('column', name, names)}")
    top, column = _heading(
        sheet,
        spots[:1]
        if looks_like_number(name) and len(spots) > 1 and spots[0][0] != spots[1][0]
        else spots,
        name,
    )
    if top not in known:
        known[top] = _upright(sheet, top)
    table = known[top]
    table.found[name] = _under(sheet, table, top, column, name)
    return table


def _likely_header(sheet: Sheet) -> int:
    """The widest row of text above the first data; -1 if there is none."""
    widths = [len(list(_filled(row))) for row in sheet.rows[: _first_data(sheet, -1)]]
    return len(widths) - 1 - widths[::-1].index(max(widths)) if any(widths) else -1


def _is_data(row: list[Cell]) -> bool:
    """Whether the row has a date, and a number besides."""
    dates = [c for c, cell in _filled(row) if looks_like_date(cell)]
    return bool(dates) and any(looks_like_number(x) for c, x in _filled(row) if c != dates[0])


def _first_data(sheet: Sheet, top: int) -> int:
    below = range(top + 1, min(top + _HEADER, len(sheet.rows)))
    dated = (r for r in below if _is_data(sheet.rows[r]))
    numeric = (r for r in below if any(map(looks_like_number, sheet.rows[r])))
    return next(dated, next(numeric, top + 1))


def _heading(sheet: Sheet, spots: list[Spot], name: str) -> Spot:
    """The one of the spots that heads the series. Titles and notes may hold the name too."""
    counts = numbers_under(sheet, spots)
    top, column = spots[counts.index(max(counts))]
    if not looks_like_number(name) and _is_data(sheet.rows[top]) and not addressed(name):
        _refuse_as_value(sheet, top, column, name)
    rivals = []
    for (r, c), count in zip(spots, counts, strict=True):
        if r != top and sheet.rows[r] == sheet.rows[top]:
            top = min(top, r)  # The header again, as on a new page.
        elif r != top and count > 1:
            first, second = sorted([(r, c), (top, column)])
            raise InputError(
                f"{sheet.name}: rows {sheet.lines[first[0]]} and {sheet.lines[second[0]]} both head "
                f"a table with the column '{name}'. Choose one: {_either(sheet, [first, second])}."
            )
        elif c != column and (r == top or (top - _HEADER < r < top and sheet.at(top, c) == "")):
            if c > 0 or r == top:
                rivals.append((r, c))
    rivals = [spot for spot in rivals if spot[0] == top or numbers_under(sheet, [spot])[0]]
    if rivals:
        both = sorted([(top, column), *rivals], key=lambda spot: spot[1])
        raise InputError(
            f"{sheet.name}: columns {both[0][1] + 1} and {both[1][1] + 1} are both named '{name}'. "
            f"Choose one: {_either(sheet, both)}."
        )
    return top, column


def _either(sheet: Sheet, spots: list[Spot]) -> str:
    return " or ".join(f'column = "{sheet.address(*spot)}"' for spot in spots[:4])


def _refuse_as_value(sheet: Sheet, row: int, column: int, name: str) -> None:
    top = _likely_header(sheet)
    if (
        0 <= top < row
        and sheet.at(top, column) != ""
        and any(map(_is_data, sheet.rows[top : row + 2][1:]))
    ):
        if (
            sum(map(_is_data, sheet.rows[max(row - 1, 0) : row + 2])) > 1
            and _first_data(sheet, top) <= row
        ):
            raise InputError(
                f"{sheet.name}: '{name}' is a value in a long table. Let column name the numbers, "
                f'and set where = {{ "{text_of(sheet.at(top, column))}" = "{name}" }}.'
            )


def _upright(sheet: Sheet, top: int) -> Table:
    begin = _first_data(sheet, top)
    if titles := sum(any(cell != "" for cell in row) for row in sheet.rows[: max(top, 0)]):
        count = "1 row" if titles == 1 else f"{titles} rows"
        warn(f"{sheet.name}: skipped {count} above the header in row {sheet.lines[top]}.")
    # The header goes on for as long as rows have several names, and no dates or numbers.
    lower = [r for r in range(top + 1, begin) if _is_names(sheet.rows[r], 1)]
    last = max((r for r in lower if _is_names(sheet.rows[r], 2)), default=top)
    upper = [r for r in range(top - 1, max(top - 6, -1), -1) if _is_names(sheet.rows[r], 2)]
    lower = [r for r in lower if r <= last]
    width = max(len(sheet.rows[r]) for r in (max(top, 0), *lower))
    header, aliases = [], {}
    for c in range(width):
        names = [text_of(sheet.at(r, c)) for r in (top, *lower) if r >= 0 and sheet.at(r, c) != ""]
        names = names or [text_of(sheet.at(r, c)) for r in upper if sheet.at(r, c) != ""][:1]
        header.append(names[0] if names else "")
        aliases[c] = names[1:]
    rows = sheet.rows[top + 1 : _end(sheet, [top, *lower], begin)]
    lines = sheet.lines[top + 1 :][: len(rows)]
    return Table(
        sheet.name, header, by_rows(rows), lines, rows, sheet.delimiter, aliases, last - top
    )


def _is_names(row: list[Cell], least: int) -> bool:
    names = 0
    for _, cell in _filled(row):
        if looks_like_number(cell) or looks_like_date(cell):
            return False
        names += key(cell) not in GAPS and not part_of(cell)
    return names >= least


def _end(sheet: Sheet, header: list[int], begin: int) -> int:
    """Where another table starts: at a row of other names, after a blank row, and above data."""
    ours = [sheet.rows[r] for r in header if r >= 0]
    blank = -_HEADER
    for r in range(begin, len(sheet.rows) - 1):
        row = sheet.rows[r]
        if not any(cell != "" for cell in row):
            blank = r
        elif r - blank < 12 and _is_data(row):
            blank = -_HEADER
        elif (
            r - blank < 12 and _is_names(row, 2) and row not in ours and _is_data(sheet.rows[r + 1])
        ):
            warn(f"{sheet.name}: the table ends before row {sheet.lines[r]}, which heads another.")
            return blank
    return len(sheet.rows)


def _under(sheet: Sheet, table: Table, top: int, column: int, name: str) -> int:
    """The column of numbers that a heading stands for. It may span several, dates among them."""
    if column >= len(table.header):
        raise InputError(f"{sheet.name} has no column '{name}'; it has {len(table.header)}.")
    if top < 0 or addressed(name):
        return column
    spanned = [column]
    for c in range(column + 1, len(table.header)):
        if sheet.at(top, c) != "" or not (table.names(c) or set(table.sample(c)) - {""}):
            break
        spanned.append(c)
    numeric = [c for c in spanned if _holds_values(table, c)]
    if not numeric or len(spanned) == 1:
        return column
    lower = range(top + 1, top + 1 + table.first)
    for r in reversed(lower):
        named = [c for c in numeric if sheet.at(r, c) != ""]
        if len(named) > 1 and named[0] == numeric[0]:
            names = listed([f"'{text_of(sheet.at(r, c))}'" for c in named])
            raise InputError(
                f"{sheet.name}: '{name}' stands over several columns ({names}). Choose one, by its "
                f"name or its place: {_either(sheet, [(r, c) for c in named])}."
            )
    return numeric[0] if len(numeric) == 1 else column


def _holds_values(table: Table, column: int) -> bool:
    cells = table.sample(column)
    numbers = [cell for cell in cells if looks_like_number(cell) and not is_spelled(cell)]
    named = any(key(name) in ("date", "year", "period") for name in table.names(column))
    years = len(numbers) > 1 and all(map(year_in, numbers)) and column == 0
    return bool(numbers) and not named and not years
