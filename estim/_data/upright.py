"""A table with a header over columns: where the header starts and stops, and where it ends."""

from collections.abc import Iterator

from .._errors import InputError, warn
from .cells import Cell, Sheet, Spot, Table, addressed, by_rows, key, listed, text_of
from .date_forms import is_spelled, looks_like_date, part_of, year_in
from .numbers import GAPS, looks_like_number

# The most rows that a header has.
_HEADER = 40


def upright(sheet: Sheet, spots: list[Spot], name: str, known: dict[int, Table]) -> Table:
    """The table in which one of the spots heads the series."""
    if looks_like_number(name):  # In later rows it is data.
        spots = [spot for spot in spots if spot[0] == spots[0][0]]
    top, column = _heading(sheet, spots, name)
    if top not in known:
        known[top] = _table(sheet, top)
    known[top].found[name] = _column_under(sheet, known[top], top, column, name)
    return known[top]


def numbers_under(sheet: Sheet, spots: list[Spot]) -> list[int]:
    """For each spot, how many numbers stand under it, before the name comes again."""
    rows = sorted({r for r, _ in spots})
    ends = dict(zip(rows, [*rows[1:], len(sheet.rows)], strict=False))
    return [
        sum(looks_like_number(sheet.at(i, c)) for i in range(r + 1, min(ends[r], r + 5000)))
        for r, c in spots
    ]


def likely_header(sheet: Sheet) -> int:
    """The widest row of text above the first data; -1 if there is none."""
    widths = [len(list(_filled(row))) for row in sheet.rows[: _first_data(sheet, -1)]]
    return len(widths) - 1 - widths[::-1].index(max(widths)) if any(widths) else -1


def _filled(row: list[Cell]) -> Iterator[tuple[int, Cell]]:
    return ((c, cell) for c, cell in enumerate(row) if cell != "")


def _is_data(row: list[Cell]) -> bool:
    """Whether the row has a date, and a number besides."""
    date = next((c for c, cell in _filled(row) if looks_like_date(cell)), None)
    return date is not None and any(looks_like_number(x) for c, x in _filled(row) if c != date)


def _is_names(row: list[Cell], least: int) -> bool:
    """Whether the row has so many names, and no number or date."""
    cells = [cell for _, cell in _filled(row)]
    if any(looks_like_number(cell) or looks_like_date(cell) for cell in cells):
        return False
    return sum(key(cell) not in GAPS and not part_of(cell) for cell in cells) >= least


def _first_data(sheet: Sheet, top: int) -> int:
    below = range(top + 1, min(top + _HEADER, len(sheet.rows)))
    dated = (r for r in below if _is_data(sheet.rows[r]))
    numeric = (r for r in below if any(map(looks_like_number, sheet.rows[r])))
    return next(dated, next(numeric, top + 1))


def _heading(sheet: Sheet, spots: list[Spot], name: str) -> Spot:
    """The one of the spots that heads the series. Titles and notes may hold the name too."""
    counts = numbers_under(sheet, spots)
    top, column = spots[counts.index(max(counts))]
    if not (looks_like_number(name) or addressed(name)):
        _refuse_as_value(sheet, top, column, name)
    rivals = []
    for (r, c), count in zip(spots, counts, strict=True):
        if r != top and sheet.rows[r] == sheet.rows[top]:
            top = min(top, r)  # The header again, as on a new page.
        elif r != top and count > 1:
            both = sorted([(r, c), (top, column)])
            raise InputError(
                f"{sheet.name}: rows {' and '.join(str(sheet.lines[i]) for i, _ in both)} both "
                f"head a table with the column '{name}'. Choose one: {_either(sheet, both)}."
            )
        elif r == top and c != column:
            rivals.append((r, c))
    if rivals:
        both = sorted([(top, column), *rivals])
        raise InputError(
            f"{sheet.name}: columns {both[0][1] + 1} and {both[1][1] + 1} are both named '{name}'. "
            f"Choose one: {_either(sheet, both)}."
        )
    return top, column


def _either(sheet: Sheet, spots: list[Spot]) -> str:
    return " or ".join(f'column = "{sheet.address(*spot)}"' for spot in spots[:4])


def _refuse_as_value(sheet: Sheet, row: int, column: int, name: str) -> None:
    top = likely_header(sheet)
    if not (0 <= top < row and sheet.at(top, column) != "" and _is_data(sheet.rows[row])):
        return
    if not any(
        looks_like_number(sheet.at(r, column)) for r in range(row, len(sheet.rows))[:_HEADER]
    ):
        raise InputError(
            f"{sheet.name}: '{name}' is a value in a long table. Let column name the numbers, "
            f'and set where = {{ "{text_of(sheet.at(top, column))}" = "{name}" }}.'
        )


def _table(sheet: Sheet, top: int) -> Table:
    begin = _first_data(sheet, top)
    if titles := sum(any(cell != "" for cell in row) for row in sheet.rows[: max(top, 0)]):
        count = "1 row" if titles == 1 else f"{titles} rows"
        warn(f"{sheet.name}: skipped {count} above the header in row {sheet.lines[top]}.")
    # The header goes on down to the last row of several names. Rows above name what is left.
    last = max((r for r in range(top + 1, begin) if _is_names(sheet.rows[r], 2)), default=top)
    own = [r for r in range(max(top, 0), last + 1) if r == top or _is_names(sheet.rows[r], 1)]
    upper = [r for r in range(top - 1, max(top - 6, -1), -1) if _is_names(sheet.rows[r], 2)]
    header, aliases = [], {}
    for c in range(max(len(sheet.rows[r]) for r in own or [begin])):
        names = [text_of(sheet.at(r, c)) for r in own if sheet.at(r, c) != ""]
        names = names or [text_of(sheet.at(r, c)) for r in upper if sheet.at(r, c) != ""][:1]
        header.append(names[0] if names else "")
        aliases[c] = names[1:]
    rows = sheet.rows[top + 1 : _end(sheet, own, begin)]
    lines = sheet.lines[top + 1 :][: len(rows)]
    return Table(
        sheet.name, header, by_rows(rows), lines, rows, sheet.delimiter, aliases, last - top
    )


def _end(sheet: Sheet, header: list[int], begin: int) -> int:
    """Where another table starts: at a row of other names, after a blank row, and above data."""
    ours, blank = [sheet.rows[r] for r in header], None
    for r in range(begin, len(sheet.rows) - 1):
        row = sheet.rows[r]
        if not any(cell != "" for cell in row):
            blank = r
        elif blank is None or r - blank > 12 or _is_data(row):
            blank = None
        elif _is_names(row, 2) and row not in ours and _is_data(sheet.rows[r + 1]):
            warn(f"{sheet.name}: the table ends before row {sheet.lines[r]}, which heads another.")
            return blank
    return len(sheet.rows)


def _column_under(sheet: Sheet, table: Table, top: int, column: int, name: str) -> int:
    """The column of numbers that a heading stands for. It may span several, dates among them."""
    if top < 0 or addressed(name):
        if column >= len(table.header):
            raise InputError(f"{sheet.name} has no column '{name}'; it has {len(table.header)}.")
        return column
    begin, spanned = _first_data(sheet, top), [column]
    for c in range(column + 1, max(map(len, sheet.rows[top : begin + 1]))):
        is_empty = all(sheet.at(r, c) == "" for r in range(top, min(begin + 9, len(sheet.rows))))
        if is_empty or sheet.at(top, c) != "":
            break
        spanned.append(c)
    # "Series Id:, X, percent" is a caption, if the columns beneath outnumber its cells.
    first = sheet.rows[begin] if begin < len(sheet.rows) else []
    is_wider = len(list(_filled(first))) > len(list(_filled(sheet.rows[top])))
    if column and is_wider and text_of(sheet.at(top, column - 1)).endswith(":"):
        spanned = list(range(column, len(first)))
    numeric = [c for c in spanned if _holds_values(table, c)]
    for r in range(begin - 1, top, -1):
        named = [c for c in numeric if sheet.at(r, c) != ""]
        names = [text_of(sheet.at(r, c)) for c in named]
        if len(named) > 1 and named[0] == numeric[0]:
            raise InputError(
                f"{sheet.name}: '{name}' stands over several columns ({listed(names)}). Choose "
                f"one, by its name or its place: {_either(sheet, [(r, c) for c in named])}."
            )
    is_one = len(numeric) == 1 and table.first and numeric[0] < len(table.header)
    return numeric[0] if is_one else column


def _holds_values(table: Table, column: int) -> bool:
    numbers = [x for x in table.sample(column) if looks_like_number(x) and not is_spelled(x)]
    names = table.names(column) if column < len(table.header) else []
    named = any(key(name) in ("date", "year", "period") for name in names)
    years = len(numbers) > 1 and all(map(year_in, numbers)) and column == 0
    return bool(numbers) and not named and not years
