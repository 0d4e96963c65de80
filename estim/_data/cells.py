"""A file as rows of cells, before anything is known of its header or its dates."""

import datetime
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from .._errors import EstimWarning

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
