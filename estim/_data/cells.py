"""Cells, the sheets that files hold them in, and the tables that are found in those."""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from solver._errors import unknown

from .._errors import InputError

# An empty cell is "".
Cell = str | float | datetime.date
# A row and a column of a sheet, counted from 0.
Spot = tuple[int, int]

# The rows in which names are looked for.
_SEARCHED = 5000
# Full-width forms become ASCII, and zero-width characters go.
_PLAIN: dict[int, int | None] = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN |= dict.fromkeys([*range(0x200B, 0x2010), 0xFEFF])


@dataclass(eq=False)
class Sheet:
    """`lines` holds the row numbers that an editor shows; `delimiter` is None unless text."""

    name: str
    rows: list[list[Cell]]
    lines: Sequence[int]
    delimiter: str | None = None

    def at(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    @cached_property
    def texts(self) -> dict[str, list[Spot]]:
        """The cells that are not plain numbers, by their `key`."""
        return self._index(range(min(_SEARCHED, len(self.rows))), None)

    @cached_property
    def later_texts(self) -> dict[str, list[Spot]]:
        """`texts` further down, where a name can only be a row's label."""
        return self._index(range(_SEARCHED, len(self.rows)), 12)

    def _index(self, rows: range, width: int | None) -> dict[str, list[Spot]]:
        found = defaultdict(list)
        for r in rows:
            for c, cell in enumerate(self.rows[r][:width]):
                if cell != "" and not _is_plain_number(cell):
                    found[key(cell)].append((r, c))
        return dict(found)

    def find(self, wanted: str) -> list[Spot]:
        """The cells that have this `key`."""
        if _is_plain_number(wanted):
            cells = ((r, c) for r, row in enumerate(self.rows[:_SEARCHED]) for c in range(len(row)))
            return [(r, c) for r, c in cells if key(self.rows[r][c]) == wanted]
        return self.texts.get(wanted, [])

    def address(self, row: int, column: int) -> str:
        """As a spreadsheet has it: $B$7."""
        return f"${letters(column)}${self.lines[row]}"

    def without(self, skip: Sequence[str]) -> "Sheet":
        """Less the rows and columns in the run file's `skip`. The rest keep their addresses."""
        rows: list[range] = []
        columns: list[range] = []
        for entry in skip:
            first, dash, last = entry.partition("-")
            ranges, number = (rows, int) if first.isdigit() else (columns, _column_number)
            ranges.append(
                range(number(first), 2**62 if dash and not last else number(last or first) + 1)
            )
        kept = [r for r, line in enumerate(self.lines) if not any(line in part for part in rows)]
        width = max(map(len, self.rows), default=0)
        blank = {c for c in range(width) if any(c in part for part in columns)}
        cells = [["" if c in blank else x for c, x in enumerate(self.rows[r])] for r in kept]
        return Sheet(self.name, cells, [self.lines[r] for r in kept], self.delimiter)


def _is_plain_number(cell: Cell) -> bool:
    return isinstance(cell, float) or str(cell).replace(".", "").lstrip("-").isdecimal()


def letters(column: int) -> str:
    """A spreadsheet's name for the column: A is 0."""
    rest, last = divmod(column, 26)
    return (letters(rest - 1) if rest else "") + chr(ord("A") + last)


def _column_number(name: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(name[::-1])) - 1


def addressed(name: str) -> tuple[int | None, int] | None:
    """The row, if it is given, and the column of an address such as $B$7 or $B."""
    found = re.fullmatch(r"\$([A-Z]{1,3})(?:\$(\d+))?", name)
    return (int(found[2]) if found[2] else None, _column_number(found[1])) if found else None


def text_of(cell: Cell) -> str:
    """The cell as a person reads it."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell)


def tidy(text: str) -> str:
    """Without padding, invisible characters or the wrapping that keeps a cell text in Excel."""
    text = text.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text


def key(cell: Cell) -> str:
    """What two names share if they differ only in letter case or spacing."""
    return " ".join(tidy(text_of(cell)).strip("'").casefold().split())


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few items, and the number of the others."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


@dataclass(eq=False)
class Table:
    """Named columns of cells, with a row per date, that remember where in the file they were."""

    name: str
    header: list[str]
    # The cells of a column, in a slice of the rows.
    read: Callable[[int, slice], list[Cell]]
    lines: Sequence[int]
    # For files laid out by hand, which may hold notes as well as data.
    rows: list[list[Cell]] | None = None
    delimiter: str | None = None
    # A header of several rows gives columns more names, and ends before the row `first`.
    aliases: dict[int, list[str]] = field(default_factory=dict)
    first: int = 0
    # Stata's value labels.
    labels: Callable[[int], list[Cell]] | None = None
    # Where dates ran across the sheet: the column that each row came from, and other series' cells.
    across: Sequence[int] = ()
    neighbours: Sequence[Cell] = ()
    # The columns that the layout has found for the run file's names.
    found: dict[str, int] = field(default_factory=dict)
    # How likely each column is to hold the dates, kept since every series asks.
    date_ranks: dict[int, int | None] = field(default_factory=dict)

    def cells(self, column: int) -> list[Cell]:
        return self.read(column, slice(None))

    def sample(self, column: int) -> list[Cell]:
        """Enough of the column to tell what it holds."""
        return self.read(column, slice(self.first, self.first + 500))

    def names(self, column: int) -> list[str]:
        return [name for name in (self.header[column], *self.aliases.get(column, ())) if name]

    def find(self, name: str) -> list[int]:
        """The columns so named; letter case counts only where it tells them apart."""
        if name in self.found:
            return [self.found[name]]
        columns, wanted, address = range(len(self.header)), key(name), addressed(name)
        return (
            [c for c in columns if self.header[c] == name]
            or [c for c in columns if key(self.header[c]) == wanted]
            or [c for c in columns if wanted in map(key, self.names(c))]
            or [c for c in columns if address and c == address[1]]
        )

    def column(self, name: str) -> int:
        """The position of the one column so named."""
        found = self.find(name)
        if not found:
            raise InputError(f"{self.name}: {unknown_among('column', name, self.header)}")
        if len(found) > 1:
            raise InputError(
                f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both named '{name}'. "
                f'Write "${letters(found[0])}" or "${letters(found[1])}" in place of the name.'
            )
        return found[0]

    def name_of(self, column: int) -> str:
        """What a run file can call the column."""
        name = self.header[column]
        return name if name and self.find(name) == [column] else f"${letters(column)}"

    def place(self, row: int, column: int) -> str:
        """File, row and column, as the user would look for them."""
        label = f"'{self.header[column]}'" if self.header[column] else column + 1
        if self.across:
            label = self.across[row] + 1
        return f"{self.name}, row {self.lines[row]}, column {label}"


def by_rows(rows: Sequence[Sequence[Cell]]) -> Callable[[int, slice], list[Cell]]:
    """A table's `read`, for cells that are kept row by row."""
    return lambda c, some: [row[c] if c < len(row) else "" for row in rows[some]]


def unknown_among(kind: str, name: str, known: Sequence[str]) -> str:
    """`unknown`, without the list of choices if that is long."""
    names = list(dict.fromkeys(filter(None, known)))[:5000]
    message = unknown(kind, name, names)
    return message if len(names) <= 30 else message.partition(" The choices")[0]
