"""The ways one cell can spell a date. What a cell leaves open, its column settles."""

import datetime
import re
from functools import lru_cache
from typing import Literal, NamedTuple

from .cells import Cell, text_of

Kind = Literal["number", "year", "quarter", "day", "part", "either"]


class Form(NamedTuple):
    """By kind: a bare `number` in `year`; a `quarter` or an unnamed `part` of the year in
    `first`; a `day` as month and day in `first` and `second`; `either` has them in some order.
    """

    kind: Kind
    year: float
    first: int = 0
    second: int = 0
    short: bool = False  # The year has two digits.


_NAMES = (
    "january januar janvier enero jän",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_S = r"[\s\-/.,:_']*"
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_QUARTER = r"(?:q|qtr|quarter|quartal|t|trim|trimestre|k|kv|kw)"
_NTH = r"(?:st|nd|rd|th)?"
_MONTH = r"(?P<name>[^\W\d_]{3,})"
_DAY = rf"(?P<second>\d\d?){_NTH}"
_TIME = re.compile(r"[t\s]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[+-][\d:]+)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")

_PATTERNS: list[tuple[Kind, str]] = [
    ("day", r"(?P<year>\d{4,5})[-/. ]+(?P<first>\d\d?)[-/. ]+(?P<second>\d\d?)\.?"),
    ("either", rf"(?P<first>\d\d?)[-/. ]+(?P<second>\d\d?)[-/. ]+{_ANY_YEAR}"),
    ("quarter", rf"(?P<year>\d{{4,6}}|\d\d){_S}{_QUARTER}{_S}0?(?P<first>[1-4])"),
    ("quarter", rf"{_QUARTER}{_S}0?(?P<first>[1-4]){_S}{_ANY_YEAR}"),
    ("quarter", rf"(?P<first>[1-4]){_NTH}{_S}{_QUARTER}{_S}{_ANY_YEAR}"),
    ("quarter", rf"{_YEAR}{_S}(?P<first>[1-4]){_NTH}{_S}{_QUARTER}"),
    ("quarter", rf"{_YEAR}{_S}q?(?P<roman>i{{1,3}}|iv)"),
    ("quarter", rf"q?(?P<roman>i{{1,3}}|iv){_S}{_YEAR}"),
    ("day", rf"(?P<year>\d{{4,6}}){_S}m{_S}(?P<first>\d\d?)"),
    ("day", rf"m(?P<first>\d\d?)[\s\-/]+{_YEAR}"),
    ("part", r"(?P<year>\d{4,6})\s*[-/:_ (]\s*(?P<first>\d\d?)\)?"),
    ("part", rf"(?P<first>\d\d?)\s*[-/.: ]\s*{_YEAR}"),
    ("day", rf"{_YEAR}{_S}{_MONTH}(?:{_S}{_DAY})?"),
    ("day", rf"{_MONTH}{_S}{_ANY_YEAR}"),
    ("day", rf"{_MONTH}{_S}{_DAY}[\s\-/.,]+{_ANY_YEAR}"),
    ("day", rf"{_DAY}{_S}{_MONTH}{_S}{_ANY_YEAR}"),
    ("year", r"(?:y|yr|cy)?\s*(?P<year>\d{4})(?:a|y|a1|-a1|\s*\[yr\d{4}\])?"),
]
_COMPILED = [(kind, re.compile(pattern)) for kind, pattern in _PATTERNS]


def month_number(name: str) -> int | None:
    """The month that this name or abbreviation stands for."""
    name = name.casefold().rstrip(".")
    found = [
        number
        for number, names in enumerate(_NAMES, 1)
        if len(name) >= 3 and any(known.startswith(name) for known in names.split())
    ]
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=4096)
def form_of(cell: Cell) -> Form | None:
    """What the cell alone says, or None if it is no date."""
    if isinstance(cell, datetime.date):
        return Form("day", cell.year, cell.month, cell.day)
    text = text_of(cell).casefold().translate({0x2013: "-", 0x2011: "-", 0xA0: " "}).lstrip("'")
    if re.fullmatch(r"\d{4,8}(?:[.,]\d*)?|\d{1,2},\d{3}", text, re.ASCII):
        number = float(text.replace(",", "" if text.find(",") < 3 else "."))
        return Form("number", number) if number >= 1000 else None
    text = _WEEKDAY.sub("", _TIME.sub("", text))
    for kind, pattern in _COMPILED:
        if not (found := pattern.fullmatch(text)):
            continue
        parts = found.groupdict()
        first: int | None = int(parts.get("first") or _ROMAN.get(parts.get("roman", ""), 0))
        if "name" in parts:
            first = month_number(parts["name"])
        if first is not None:
            day = int(parts.get("second") or 1)
            return Form(kind, int(parts["year"]), first, day, len(parts["year"]) == 2)
    return None


def looks_like_date(cell: Cell) -> bool:
    """Whether the cell could be a date."""
    return form_of(cell) is not None
