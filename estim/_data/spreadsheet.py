"""Every CSV that estim writes. A spreadsheet must never take a name in it for a formula."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any


def to_csv(columns: Iterable[tuple[str, Iterable[Any]]]) -> str:
    """Named columns of text and numbers. Numbers are in full, and NaN or None is an empty cell."""
    rows = zip(*([name, *cells] for name, cells in columns), strict=True)
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real) and float(value) != -math.inf:
        return "" if math.isnan(value) else repr(float(value))
    text = "" if value is None else str(value)
    # The apostrophe marks text, and the readers drop it. Full-width signs start formulas too.
    shown = "".join(c for c in unicodedata.normalize("NFKC", text) if c.isprintable())
    if shown.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    # Semicolons and tabs are other countries' commas.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', text) else text
