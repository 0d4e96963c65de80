"""A series whose periods run across the sheet, turned into an upright table.

Each number is dated by the header above it, and in a grid also by the label of its row. The labels
at the side become columns, so `where` works as it does in a long table.
"""

import re
from collections.abc import Mapping

from .._errors import InputError, warn
from .._settings.data import FileSettings
from .blocks import Block, is_whole_year, numbered
from .cells import Cell, Spot, Table, by_rows, letters, listed, text_of
from .date_columns import date_columns
from .date_forms import is_spelled, looks_like_date, year_in
from .date_labels import labels
from .numbers import looks_like_number

# Some rows of a block.
Part = tuple[Block, list[int]]


def turned(parts: list[Part], name: str, options: FileSettings) -> Table:
    """A row for each cell of these rows: its date, itself and its labels."""
    first, sheet = parts[0][0], parts[0][0].sheet
    records: dict[Spot, tuple[Cell, Mapping[str, Cell]]] = {}
    for block, rows in parts:
        tops = {_line_name(block, r): _spread(block.line(r)) for r in block.header}
        sides = {r: _named_sides(block, r) for r in rows}
        for r in rows:
            _check_width(block, r)
        for (r, c), date in _dates(block, rows, options).items():
            top = {label: cells[c - block.periods.start] for label, cells in tops.items()}
            records[r, c] = date, top | sides[r]
    if not records:
        raise InputError(f"{sheet.name}: the numbers of '{name}' have no dates that can be read.")
    known = dict.fromkeys(label for _, named in records.values() for label in named)
    header = ["", "", *sorted(known, key=lambda label: label[0] == "$")]
    cells = [
        [date, sheet.at(*spot), *(named.get(label, "") for label in header[2:])]
        for spot, (date, named) in records.items()
    ]
    addresses = {_side_name(first, c): [f"${letters(c)}"] for c in first.sides[::-1]}
    return Table(
        sheet.name,
        header,
        by_rows(cells),
        [sheet.lines[r] for r, _ in records],
        delimiter=sheet.delimiter,
        aliases={c: addresses[label] for c, label in enumerate(header) if label in addresses},
        across=[c for _, c in records],
        neighbours=[cell for r in first.data[:200] for cell in first.line(r)],
        found={name: 1},
    )


def _spread(cells: list[Cell]) -> list[Cell]:
    """A heading holds until the next."""
    for i in range(1, len(cells)):
        cells[i] = cells[i - 1] if cells[i] == "" else cells[i]
    return cells


def _side_name(block: Block, column: int) -> str:
    cells = (block.sheet.at(r, column) for r in reversed(block.header))
    return next((text_of(cell) for cell in cells if cell != ""), f"${letters(column)}")


def _line_name(block: Block, row: int) -> str:
    """A header row goes by its own label, if that names nothing else, or by its number."""
    cells = block.sheet.rows[row][: block.periods.start]
    label = next((text_of(cell) for cell in reversed(cells) if cell != ""), "")
    taken = {_side_name(block, column) for column in block.sides}
    return label if label and label not in taken else f"${block.sheet.lines[row]}"


def _named_sides(block: Block, row: int) -> dict[str, Cell]:
    named: dict[str, Cell] = {}
    for column in block.sides:
        cell = block.labels[row][column] if row in block.labels else block.sheet.at(row, column)
        name = _side_name(block, column)
        # Eurostat packs several labels in one cell, under "unit,geo\time".
        keys, values = name.partition("\\")[0].split(","), text_of(cell).split(",")
        if "\\" in name and len(keys) == len(values) and all(keys):
            named |= dict(zip(keys, values, strict=True))
        else:
            named[f"${letters(column)}" if name in named else name] = cell
    return named


def _check_width(block: Block, row: int) -> None:
    sheet = block.sheet
    width = max(len(sheet.rows[r]) for r in block.header)
    if sheet.delimiter and any(map(looks_like_number, sheet.rows[row][width:])):
        raise InputError(
            f"{sheet.name}, row {sheet.lines[row]} has more cells than the header's {width}. "
            "A number with a comma in it needs quotes."
        )


def _dates(block: Block, rows: list[int], options: FileSettings) -> dict[Spot, Cell]:
    """The date of each cell that has one. What numbers are left without is told or refused."""
    if block.complement is None:
        tops = zip(block.periods, _header_dates(block, options), strict=True)
        dated = {c: top for c, top in tops if looks_like_date(top)}
        dates = {(r, c): top for r in rows for c, top in dated.items()}
    else:
        dates = _grid_dates(block, block.complement, rows)
    _report_undated(block, rows, dates)
    return dates


def _grid_dates(block: Block, side: int, rows: list[int]) -> dict[Spot, Cell]:
    years: dict[int, Cell]
    if block.is_dated:
        years = dict(zip(block.periods, block.line(block.header[-1]), strict=True))
        parts = dict(zip(block.data, block.parts_down(side), strict=True))
    else:
        years = {r: block.sheet.at(r, side) for r in rows}
        parts = dict(zip(block.periods, block.parts, strict=True))
    _check_order(block, list(parts.values()))
    if list(map(text_of, block.line(block.header[-1]))) == list("1234"):
        warn(f"{block.sheet.name}: the columns headed 1 to 4 are taken for quarters.")
    dates: dict[Spot, Cell] = {}
    for r in rows:
        for c in block.periods:
            year, part = (years[c], parts.get(r)) if block.is_dated else (years[r], parts[c])
            if part and re.search(r"\d", text_of(year)):
                dates[r, c] = f"{year_in(year) or text_of(year)} {part}"
    return dates


def _header_dates(block: Block, options: FileSettings) -> list[Cell]:
    """The header's rows are chosen among, and joined, as the columns of an upright table are."""
    lines = [block.line(r) for r in block.header]
    aliases = {}
    for i, line in enumerate(lines):
        dates = [cell for cell in line if looks_like_date(cell)]
        if not dates or all(map(year_in, dates)):
            aliases[i] = ["year" if dates else "period"]
        elif not any(map(is_spelled, dates)):
            aliases[i] = ["date"]
    table = Table(
        block.sheet.name,
        [_line_name(block, r) for r in block.header],
        lambda i, some: lines[i][some],
        [block.sheet.lines[block.header[-1]]] * len(block.periods),
        aliases=aliases,
        across=block.periods,
    )
    stated = options.date if all(table.find(name) for name in options.date or ()) else None
    group = date_columns(table, options.model_copy(update={"date": stated, "start": None}), -1)
    tops = labels(table, group) if group else lines[-1]
    for i in range(1, len(tops)):
        # A date may stand once over several measures.
        if tops[i] == "" and any(line[i] != "" and line.count(line[i]) > 1 for line in lines):
            tops[i] = tops[i - 1]
    return tops


def _check_order(block: Block, parts: list[str | None]) -> None:
    for letter in "QM":
        numbers = numbered(parts, letter)
        if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
            raise InputError(
                f"{block.sheet.name}: the periods by row {block.sheet.lines[block.header[-1]]} do "
                "not run as in a calendar year, so some belong to another. Give each its own date."
            )


def _report_undated(block: Block, rows: list[int], dates: dict[Spot, Cell]) -> None:
    """A column named in words, as totals are, is skipped, unless a grid lacks one of its months."""
    sheet, skipped = block.sheet, []
    dated_rows, dated_columns = {r for r, _ in dates}, {c for _, c in dates}
    is_whole = block.is_dated or is_whole_year(block.parts)
    width = max(len(sheet.rows[r]) for r in rows)
    own = {*block.periods, *(c for c in block.sides if 0 < c < width)}
    for c in sorted(own - dated_columns - {block.complement}):
        label = " ".join(text_of(x) for r in block.header if (x := sheet.at(r, c)) != "")
        is_label = c < block.periods.start and is_whole and not re.search(r"\d{4}", label)
        if is_label or not any(looks_like_number(sheet.at(r, c)) for r in rows):
            continue
        if not is_whole or (c in block.periods and not re.search(r"[^\W\d]{3}", label)):
            raise InputError(
                f"{sheet.name}, row {sheet.lines[block.header[-1]]}, column {c + 1}: '{label}' "
                f'is not a date. To leave the column out, set skip = "{letters(c)}".'
            )
        skipped.append(f"column {c + 1} ('{label}')")
    skipped += [f"row {sheet.lines[r]}" for r in rows if r not in dated_rows]
    if skipped:
        warn(f"{sheet.name}: skipped {listed(skipped)}, for want of a date.")
