"""The ways one cell can spell a date. What a cell leaves open, its column settles."""

import datetime
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from .cells import Cell, text_of

Kind = Literal["number", "year", "quarter", "day", "part", "either", "split"]


class Form(NamedTuple):
    """By kind: a bare `number` in `year`; a `quarter` or an unnamed `part` of the year in
    `first`; a `day` as month and day in `first` and `second`; `either` has them in some order.
    A `split` year runs from `year` into the next.
    """

    kind: Kind
    year: float
    first: int = 0
    second: int = 0
    short: bool = False  # The year has two digits.
    marked: bool = False  # A footnote's mark has been left out.


# An abbreviation is looked up in the first list, and then in the second: "mar" is March, and not
# Finland's marraskuu.
_NAMES = (
    "january januar janvier enero jän",
    "february februar février fevrier febrero",
    "march märz maerz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre",
)
# Italian, Portuguese, Dutch, the Nordic languages, Polish, Czech, Hungarian, Romanian, Turkish,
# Indonesian and Russian.
_OTHER_NAMES = (
    "gennaio janeiro januari tammikuu styczeń leden január ianuarie ocak январь января",
    "febbraio fevereiro februari helmikuu luty únor február februarie şubat февраль февраля",
    "março maart mrt marts maaliskuu marzec březen március martie maret марта",
    "aprile huhtikuu kwiecień duben április aprilie nisan апрель апреля",
    "maggio maio mei maj toukokuu květen május may\u0131s mayis май мая",
    "giugno junho kesäkuu czerwiec červen június iunie haziran июнь июня",
    "luglio julho heinäkuu lipiec červenec július iulie temmuz июль июля",
    "augustus augusti elokuu sierpień srpen augusztus ağustos agustus августа",
    "settembre setembro setiembre syyskuu wrzesień září szeptember septembrie eylül сентябрь",
    "ottobre outubro lokakuu październik říjen október octombrie ekim октябрь октября",
    "novembro marraskuu listopad noiembrie kas\u0131m kasim ноябрь ноября",
    "dicembre dezembro desember joulukuu grudzień prosinec decembrie aral\u0131k aralik декабрь",
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_S = r"[\s\-/.,:_']*"
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_QUARTER = (
    r"(?:q|qtr|qrt|quarter|quartal|quart|t|tr|tri|trim|trimestre|k|kv|kw|vj|vierteljahr"
    r"|kvartal|kwartaal|kwartał|кв|квартал)"
)
_NTH = r"(?:st|nd|rd|th|er|e|ème|º|°|\.º)?"
# Poland's "kwi" is April.
_ROMAN_QUARTER = rf"(?!kwi)(?:{_QUARTER}{_S})?(?P<roman>i{{1,3}}|iv)(?:{_S}{_QUARTER})?"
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
    ("quarter", rf"{_YEAR}{_S}(?P<first>[1-4]){_NTH}{_S}{_QUARTER}\.?"),
    ("quarter", rf"{_YEAR}{_S}{_ROMAN_QUARTER}\.?"),
    ("quarter", rf"{_ROMAN_QUARTER}{_S}{_YEAR}"),
    ("day", rf"(?P<year>\d{{4,6}}){_S}mm?{_S}(?P<first>\d\d?)"),
    ("day", rf"m(?P<first>\d\d?)[\s\-/]+{_YEAR}"),
    ("part", r"(?P<year>\d{4,6})\s*[-/:_ (]\s*(?P<first>\d\d?)\)?"),
    ("part", rf"(?P<first>\d\d?)\s*[-/.: ]\s*{_YEAR}"),
    ("day", rf"{_YEAR}{_S}{_MONTH}(?:{_S}{_DAY})?"),
    ("day", rf"{_MONTH}{_S}{_ANY_YEAR}"),
    ("day", rf"{_MONTH}{_S}{_DAY}[\s\-/.,]+{_ANY_YEAR}"),
    ("day", rf"{_DAY}{_S}{_MONTH}{_S}{_ANY_YEAR}"),
    ("year", r"(?:y|yr|cy|x)?\s*(?P<year>\d{4})(?:a|y|a1|-a1|jj00|\s*\[yr\d{4}\])?"),
    ("split", r"fy\s*(?P<year>\d{4})\s*[-/]\s*(?:\d\d){1,2}"),
    ("split", r"(?P<year>\d{4})\s*[-/]\s*(?P<next>\d{4})"),
]
_COMPILED = [(kind, re.compile(pattern)) for kind, pattern in _PATTERNS]
# Periods named by their first and last months: 1994/ 1- 3., 1994 Jan-Mar, Jan-Mar 1994.
_MONTHS = r"(?P<first>\d\d?|[^\W\d_]{3,})\.?\s*(?:-|to)\s*(?P<last>\d\d?|[^\W\d_]{3,})\.?"
_RANGES = [re.compile(rf"{_YEAR}\s*[/ :]\s*{_MONTHS}"), re.compile(rf"(?=\D){_MONTHS}\s+{_YEAR}")]

# A footnote's mark or a flag: *, ¹, (p), [note 2], 1/, \2\, 3, 4, r, provisional, and dot leaders.
_STATUS = r"(?:[befpr]|pr|rp|(?:prel|prov|rev|est|forec|proj|vorl)[^\W\d]*\.?)"
_MARK = re.compile(
    rf"(?:[*†‡#§¹²³⁰⁴-⁹ᵉᵖʳ…:,.]|[(\[\\](?:{_STATUS}|[a-z]|(?:note )?\d\d?(?:, ?\d\d?)*)[)\]\\]"
    rf"|(?<![^\W\d]){_STATUS}|(?<=[ ,])(?:\d\d?[/)]?|[a-z][/)]))$"
)
_CHARACTERS = str.maketrans(
    {"\u2013": "-", "\u2011": "-", "\u00a0": " ", "\n": " ", "~": "-", "年": "/", "期": None}
    | {"\u2160": "i", "\u2161": "ii", "\u2162": "iii", "\u2163": "iv"}
)
_ORDINAL = re.compile(r"\b(?:(first)|(second)|(third)|(fourth))(?= q)")
_WHOLE_YEAR = re.compile(r"annual(?: av[a-z]*\.?)?|year|jahr|année|m13|q05|a01")


@lru_cache(maxsize=4096)
def month_number(name: str) -> int | None:
    """The month that this name or abbreviation stands for."""
    name = name.casefold().rstrip(".")
    if len(name) < 3:
        return None
    for names, whole in (_OTHER_NAMES, True), (_NAMES, False), (_OTHER_NAMES, False):
        found = [
            number
            for number, known in enumerate(names, 1)
            if any(x == name if whole else x.startswith(name) for x in known.split())
        ]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _readings(cell: Cell) -> Iterator[str]:
    """The cell's text, and then what is left as marks are taken off, one at a time."""
    text = text_of(cell).translate(_CHARACTERS).casefold().lstrip("'")
    if not text.isascii():  # Japanese and Chinese dates name their units.
        text = re.sub(r"第?([1-4])(?:季度?|四半)", r"q\1", text)
        text = re.sub(r"^(\d\d?)月$", r"m\1", text)
        text = re.sub(r"月(\d+)日", r"/\1", text).replace("月", "").rstrip("/")
    text = _ORDINAL.sub(lambda found: str(found.lastindex), text)
    yield text
    text = re.sub(r"^\*+ ?|(?: ?\.){2,}$", "", text)
    for _ in range(8 if len(text) < 60 else 0):
        yield text
        text, count = _MARK.subn("", text.rstrip(), count=1)
        text = text.rstrip()
        if not count:
            break


@lru_cache(maxsize=4096)
def form_of(cell: Cell) -> Form | None:
    """What the cell alone says, or None if it is no date."""
    if isinstance(cell, datetime.date):
        return Form("day", cell.year, cell.month, cell.day)
    if isinstance(cell, float):
        return Form("number", cell) if 1000 <= cell < 1e8 else None
    if not re.search(r"\d\d", cell) or re.fullmatch(r"-?\d{1,3}(?:\.(?!\d{4}$)\d*)?", cell):
        return None  # Most cells, spared the rest.
    for marks, text in enumerate(_readings(cell)):
        if form := _range(text) or _spelled(text):
            return form._replace(marked=marks > 0)
    return None


@lru_cache(maxsize=4096)
def part_of(cell: Cell) -> str | None:
    """Q2 or M5 for a cell that names a part of a year and no year; "" for the whole of it."""
    if not isinstance(cell, str) or re.search(r"\d{3}", cell):
        return None
    for text in _readings(cell):
        if _WHOLE_YEAR.fullmatch(text):
            return ""
        if not text or (text[0].isdigit() and not re.search(r"[^\d.,]", text)):
            return None
        text = re.sub(r"^(?:monat|month ?)(?=\d)", "m", text)
        form = _range(f"2000/{text}") or _spelled(f"2000 {text}")
        if form and form.kind == "quarter":
            return f"Q{form.first}"
        is_month = re.fullmatch(r"m\d\d?|\D+", text) is not None
        if form and form.kind == "day" and is_month and 1 <= form.first <= 12:
            return f"M{form.first}"
    return None


def _range(text: str) -> Form | None:
    for found in filter(None, (pattern.fullmatch(text) for pattern in _RANGES)):
        ends = (found["first"], found["last"])
        first, last = (int(end) if end.isdigit() else month_number(end) for end in ends)
        year = int(found["year"])
        if first in (1, 4, 7, 10) and last == first + 2:
            return Form("quarter", year, first // 3 + 1, 1)
        if (first, last) == (1, 12):
            return Form("year", year)
        if first and last == first - 1:
            return Form("split", year)
    return None


def _spelled(text: str) -> Form | None:
    if re.fullmatch(r"\d{4,8}(?:[.,]\d*)?|\d{1,2},\d{3}", text, re.ASCII):
        number = float(text.replace(",", "" if text.find(",") < 3 else "."))
        return Form("number", number) if number >= 1000 else None
    text = _WEEKDAY.sub("", _TIME.sub("", text)).replace(" de ", " ").replace(" of ", " ")
    for kind, pattern in _COMPILED:
        if not (found := pattern.fullmatch(text)):
            continue
        parts = found.groupdict()
        if "next" in parts and int(parts["next"]) != int(parts["year"]) + 1:
            return None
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


def is_spelled(cell: Cell) -> bool:
    """Whether the cell is a date that no one could take for a number."""
    form = form_of(cell)
    return bool(form and form.kind != "number" and not re.fullmatch(r"\d+\.\d+", str(cell)))


def year_in(cell: Cell) -> int | None:
    """The year, if the cell is one of modern times and no more, but for a footnote."""
    form = form_of(cell)
    if form and (form.kind in ("number", "year") or may_be_footnoted(cell)):
        return int(form.year) if form.year % 1 == 0 and 1500 <= form.year <= 2200 else None
    return None


def may_be_footnoted(cell: Cell) -> bool:
    """Whether a date such as "2007 2" may also be a year and the number of a footnote."""
    return bool(re.fullmatch(r"\d{4}(?:\s+\d\d?(?:[\s,/]+\d\d?)*|\s*\(\d\d?\))", str(cell)))
