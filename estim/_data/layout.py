"""Where a series stands in a sheet that may have titles, notes and other tables.

Its name is looked for anywhere. It may label a row of a block whose periods run across, be the
title of such a block, or head a column of an upright table.
"""

import re
from bisect import bisect_left

from .._errors import InputError, warn
from .._settings.data import FileSettings
from .across import Part, turned
from .blocks import Block, are_gaps, as_parts, blocks_of
from .cells import Cell, Sheet, Spot, Table, addressed, key, listed, text_of, unknown_among
from .date_forms import is_spelled, looks_like_date, part_of
from .numbers import looks_like_number
from .upright import likely_header, numbers_under, upright

# The most rows between a title and its table.
_REACH = 40


def table_of(
    sheet: Sheet, name: str, options: FileSettings, picked: bool, known: dict[int, Table]
) -> Table:
    """The table that holds the series, whose rows may be `picked` by `where`.

    `known` keeps the sheet's upright tables, by the row of their header.
    """
    if not any(cell != "" for row in sheet.rows for cell in row):
        raise InputError(f"{sheet.name} is empty.")
    spots = spots_of(sheet, name)
    if parts := _across(sheet, spots, name, picked):
        return turned(parts, name, options)
    if spots:
        return upright(sheet, spots, name, known)
    top, names = likely_header(sheet), _names_across(sheet)
    if top < 0 and not names:
        raise InputError(
            f"{sheet.name} has no header row that names the column '{name}'. "
            'Give its letter, as in column = "$B".'
        )
    names = names or [text_of(cell) for row in sheet.rows[top::-1][:12] for cell in row]
    raise InputError(f"{sheet.name}: {unknown_among('column', name, names)}")


def spots_of(sheet: Sheet, name: str) -> list[Spot]:
    """The cells that hold the name, or else have it as their address, or else as a part."""
    wanted = key(name)
    if found := sheet.find(wanted):
        exact = {(r, c) for r, c in found if text_of(sheet.rows[r][c]) == name}
        rows = {r for r, _ in exact}  # Letter case counts where it tells cells of a row apart.
        return [spot for spot in found if spot in exact or spot[0] not in rows]
    if address := addressed(name):
        line, column = address
        if line is None:
            return [(likely_header(sheet), column)]
        return [(r, column) for r, known in enumerate(sheet.lines) if known == line]
    return _as_part(sheet.texts, wanted) or _as_part(sheet.later_texts, wanted)


def _as_part(texts: dict[str, list[Spot]], wanted: str) -> list[Spot]:
    """As in "Series Id: LNS14", "Deposit rate (FM.D.U2)", and Eurostat's "IDX,OUT,AA"."""
    part = re.escape(wanted)
    pattern = re.compile(rf".*: {part}|.* \({part}\)|(\S+,)?{part}(,\S+)?")
    found = [text for text in texts if pattern.fullmatch(text) and not looks_like_number(text)]
    return sorted(spot for text in found for spot in texts[text])


def numbers_by(sheet: Sheet, spots: list[Spot]) -> int:
    """The most numbers that stand under or beside any of the spots."""
    beside = (sum(map(looks_like_number, sheet.rows[r][c + 1 :])) for r, c in spots[:50])
    return max(*numbers_under(sheet, spots), *beside)


def _across(sheet: Sheet, spots: list[Spot], name: str, picked: bool) -> list[Part]:
    """The series' rows, if its periods run across."""
    blocks = blocks_of(sheet, min(spots[-1][0] if spots else 0, 2000) + _REACH)
    if not blocks or _heads_column(sheet, spots, blocks[0].header.start):
        return []
    if not spots:
        return _unnamed(blocks, name, picked)
    if not addressed(name):  # A long download has the name again for each country.
        later = sheet.later_texts
        spots = spots + (
            later.get(key(name), []) if sheet.find(key(name)) else _as_part(later, key(name))
        )
    parts = [(b, rows) for b in blocks if (rows := _labelled(b, spots, name, picked))]
    parts = parts or [part for spot in spots[:50] if (part := _titled(blocks, spot))]
    # A name may stand twice over one table.
    return list({(block.periods, *rows): (block, rows) for block, rows in parts}.values())


def _heads_column(sheet: Sheet, spots: list[Spot], end: int) -> bool:
    """Whether the name heads an upright table that comes before any other."""
    return any(
        sum(looks_like_number(sheet.at(i, c)) for i in range(r + 1, end)) > 2 for r, c in spots[:9]
    )


def _labelled(block: Block, spots: list[Spot], name: str, picked: bool) -> list[int]:
    """The rows that have the name at their side."""
    sheet = block.sheet
    own = [(r, c) for r, c in spots if block.header.stop <= r < block.end and c in block.sides]
    if not own or not (block.is_dated or block.complement is not None):
        return []
    rows = {r for r, _ in own if block.has_numbers(r) or are_gaps(block.line(r))}
    texts = set() if addressed(name) else {(c, sheet.at(r, c)) for r, c in own}
    under = [r for r, labels in block.labels.items() if texts & labels.items() and r not in rows]
    if under and block.complement is None and not picked:
        lines = listed([sheet.lines[r] for r in under])
        warn(f"{sheet.name}: '{name}' may also label row {lines}; where can pick that.")
        under = []
    return sorted({*rows, *under})


def _titled(blocks: list[Block], spot: Spot) -> Part | None:
    """The rows of the block, or of the section of one, that has the name as its title."""
    r, c = spot
    block = next((block for block in blocks if block.data[-1] > r), None)
    if block is None or block.header.start - r > _REACH or r in block.data:
        return None
    if not (block.is_grid or block.has_series):
        return None
    sheet = block.sheet
    if r >= block.header.stop:
        if sum(cell != "" for cell in sheet.rows[r]) > 1 and any(x != "" for x in block.line(r)):
            return None  # The header of an upright table.
        rows = block.data[bisect_left(block.data, r) :]
        titles = (i for i in range(rows[0], block.end) if not block.has_numbers(i))
        end = next((i for i in titles if any(x != "" for x in sheet.rows[i])), block.end)
        return block, [row for row in rows if row < end]
    if _names_column(block, r, c):
        return None
    # Blocks side by side repeat their periods, each under its own title.
    bottom = [cell for cell in block.line(block.header[-1]) if cell != ""]
    has_years = block.is_dated and len(block.header) > 1 and r < block.header.start
    if len(set(bottom)) < len(bottom) and not has_years:
        stop = next((i for i in block.periods if i > c and sheet.at(r, i) != ""), None)
        if c in block.periods or (block.is_grid and stop):
            block = block.narrowed(range(max(c, block.periods.start), stop or block.periods.stop))
    return block, block.data


def _names_column(block: Block, r: int, c: int) -> bool:
    """One month, one vintage, or the totals at the side, is a column like any other."""
    row, dates = block.sheet.rows[r], [x for i in block.header for x in block.line(i)]
    if not block.is_grid and len(block.periods) < 3 and not any(map(is_spelled, dates)):
        return True  # Two numbers are too few to be sure of.
    if c not in block.periods:
        has_numbers = c != block.complement and any(map(looks_like_number, block.side(c)))
        return has_numbers and (c > 0 or r in block.header)
    if r not in block.header:
        return False
    # Under the periods stand measures, such as "level", and those come again for each.
    is_title = r < block.header[-1] and not any(
        looks_like_date(cell) for i in range(block.header.start, r + 1) for cell in block.line(i)
    )
    return bool(as_parts(row, [])[c]) or not (is_title or row.count(row[c]) > 1)


def _unnamed(blocks: list[Block], name: str, picked: bool) -> list[Part]:
    """The rows that `where` goes on to pick, or a sheet's one grid."""
    block, sheet = blocks[0], blocks[0].sheet
    if picked and (block.is_grid or block.has_series):
        warn(f"{sheet.name} has nothing named '{name}', so where alone picks the series.")
        return [(block, block.data) for block in blocks]
    titled = any(cell != "" for row in sheet.rows[: block.header[-1]] for cell in row)
    if len(blocks) == 1 and block.is_grid and block.periods.start == 1 and not titled:
        warn(f"{sheet.name} has nothing named '{name}'; its one series is read.")
        return [(block, block.data)]
    return []


def _names_across(sheet: Sheet) -> list[str]:
    """Those of the series that run across the sheet, for an error to offer."""
    names: list[Cell] = []
    for block in blocks_of(sheet, _REACH):
        if block.is_grid:
            names += [cell for row in sheet.rows[: block.header.stop] for cell in row[:2]]
        if block.is_grid or block.has_series:
            names += [sheet.at(r, c) for r in block.data[:2000] for c in block.sides]
    names = [x for x in names if not (looks_like_number(x) or looks_like_date(x) or part_of(x))]
    return list(filter(None, map(str, names)))
