"""Cells, the sheets that files hold them in, and the tables that are found in those."""

import datetime
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from solver._errors import unknown

from .._errors import EstimWarning, InputError

# An empty cell is "".
Cell = str | float | datetime.date

# Full-width forms become ASCII, and zero-width characters go.
_PLAIN: dict[int, int | None] = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN |= dict.fromkeys([*range(0x200B, 0x2010), 0xFEFF])


@dataclass
class Sheet:
    """`lines` holds the row numbers that an editor shows; `delimiter` is None unless text."""

    name: str
    rows: list[list[Cell]]
    lines: Sequence[int]
    delimiter: str | None = None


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


def tell(message: str) -> None:
    """Say what was skipped or assumed."""
    warnings.warn(message, EstimWarning, stacklevel=3)


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few items, and the number of the others."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


@dataclass(eq=False)
class Table:
    """`rows` is there for files laid out by hand, which may hold notes as well as data."""

    name: str
    header: list[str]
    cells: Callable[[int], list[Cell]]
    lines: Sequence[int]
    rows: list[list[Cell]] | None = None
    delimiter: str | None = None
    labels: Callable[[int], list[Cell]] | None = None
    # For a table with its dates across the top: the row of each series.
    turned: list[int] = field(default_factory=list)

    def find(self, name: str) -> list[int]:
        """The columns so named; letter case counts only where it tells them apart."""
        exact = [i for i, known in enumerate(self.header) if known == name]
        return exact or [i for i, known in enumerate(self.header) if key(known) == key(name)]

    def column(self, name: str) -> int:
        """The position of the one column so named."""
        found = self.find(name)
        if not found:
            names = [known for known in self.header if known]
            message = unknown("column", name, names)
            if len(names) > 30:
                message = message.partition(" The choices")[0]
            raise InputError(f"{self.name}: {message}")
        if len(found) > 1:
            kind, first, second = "columns", found[0] + 1, found[1] + 1
            if self.turned:
                kind, first, second = "rows", self.turned[found[0]], self.turned[found[1]]
            raise InputError(f"{self.name}: {kind} {first} and {second} are both named '{name}'.")
        return found[0]

    def place(self, row: int, column: int) -> str:
        """File, row and column, as the user would look for them."""
        if self.turned:
            return f"{self.name}, row {self.turned[column]}, column {self.lines[row]}"
        label = f"'{self.header[column]}'" if self.header[column] else column + 1
        return f"{self.name}, row {self.lines[row]}, column {label}"
