"""Where the table starts in a sheet that may have titles above it."""

from .._errors import InputError
from .cells import Cell, Sheet, Table, key, tell, text_of
from .date_forms import looks_like_date
from .numbers import looks_like_number


def header_row(sheet: Sheet, column: str) -> tuple[int, int] | None:
    """The row that names `column`, and how many numbers stand under the name."""
    wanted = key(column)
    found = [
        (r, c)
        for r, row in enumerate(sheet.rows[:5000])
        for c, cell in enumerate(row)
        if cell != "" and key(cell) == wanted
    ]
    if not found:
        return None
    if looks_like_number(column):
        found = found[:1]  # The others are data.
    ends = [r for r, _ in found[1:]] + [len(sheet.rows)]
    counts = [
        sum(c < len(row) and looks_like_number(row[c]) for row in sheet.rows[r + 1 : end][:5000])
        for (r, c), end in zip(found, ends, strict=True)
    ]
    # A title may hold the name too, but the numbers stand under the header.
    best = found[counts.index(max(counts))][0]
    first = next(r for r, _ in found if sheet.rows[r] == sheet.rows[best])
    for (r, _), count in zip(found, counts, strict=True):
        if count > 1 and sheet.rows[r] != sheet.rows[best]:
            rows = sorted([sheet.lines[r], sheet.lines[first]])
            raise InputError(
                f"{sheet.name}: rows {rows[0]} and {rows[1]} both head a table with the column "
                f"'{column}'. Keep one table to a file or sheet."
            )
    return first, max(counts)


def table_of(sheet: Sheet, column: str) -> Table:
    """The table that holds `column`, or failing that the sheet's most likely table."""
    if not any(cell != "" for row in sheet.rows for cell in row):
        raise InputError(f"{sheet.name} is empty.")
    found = header_row(sheet, column)
    if found and (turned := _turned(sheet, found[0], column)):
        return turned
    top = found[0] if found else _likely_header(sheet, column)
    titles = [r for r in range(top) if any(cell != "" for cell in sheet.rows[r])]
    if titles and found:
        count = "1 row" if len(titles) == 1 else f"{len(titles)} rows"
        tell(f"{sheet.name}: skipped {count} above the header in row {sheet.lines[top]}.")
    header = [text_of(cell) for cell in sheet.rows[top]]
    rows = sheet.rows[top + 1 :]
    return Table(
        sheet.name,
        header,
        lambda c: [row[c] if c < len(row) else "" for row in rows],
        sheet.lines[top + 1 :],
        rows,
        sheet.delimiter,
    )


def _likely_header(sheet: Sheet, column: str) -> int:
    """The widest row of text above the first numbers."""
    widths = []
    for row in sheet.rows:
        filled = [cell for cell in row if cell != ""]
        if any(map(looks_like_number, filled)):
            break
        widths.append(len(filled))
    if not any(widths):
        raise InputError(f"{sheet.name} has no header row that names the column '{column}'.")
    return len(widths) - 1 - widths[::-1].index(max(widths))


def _turned(sheet: Sheet, named: int, column: str) -> Table | None:
    """A table with a row per series and its dates across the top, if this is one."""
    row = sheet.rows[named]
    label = next(c for c, cell in enumerate(row) if key(cell) == key(column))
    numbers = [c for c in range(label + 1, len(row)) if looks_like_number(row[c])]
    if len(numbers) < 2 or looks_like_number(column):
        return None

    def at(r: int, c: int) -> Cell:
        return sheet.rows[r][c] if c < len(sheet.rows[r]) else ""

    top = next((r for r in range(named) if all(looks_like_date(at(r, c)) for c in numbers)), None)
    if top is None:
        return None
    periods = [c for c in range(label + 1, len(sheet.rows[top])) if at(top, c) != ""]
    first = next(c for c in periods if looks_like_date(at(top, c)))
    periods = [c for c in periods if c >= first]
    series = range(top, len(sheet.rows))
    return Table(
        sheet.name,
        ["date"] + [text_of(at(r, label)) for r in series[1:]],
        lambda i: [at(series[i], c) for c in periods],
        [c + 1 for c in periods],
        delimiter=sheet.delimiter,
        turned=[sheet.lines[r] for r in series],
    )
