"""A column of numbers, in whichever convention the column shows."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, warn
from .._settings.data import FileSettings
from .cells import Cell, Table, listed, text_of

GAPS = {"", ".", "..", "...", ":", "na", "n/a", "#n/a", "#na", "n.a.", "nan", "null", "none"}
GAPS |= {"nd", "<na>", "#nv", "#n/d", "\u2026", "(na)", "(d)", "n.d.", "no data", "***", "---"}
GAPS |= {"....", ".....", "[x]", "[c]", "[z]", "[u]"}
_SENTINELS = (-99.99, -999.0, -9999.0, -99999.0)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    if decimal == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Lakhs and crores.
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_PLAIN = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_UNIT = re.compile(r"\s*([%$\u20ac\u00a3\u00a5])\s*")


# Statistics offices' flags (break, estimate, provisional, revised...) and footnotes. Letters that
# may be a multiplier, as in 5k, 5m, 5b and 5 bn, or a sign, as in 5 DR, are not among them.
_FLAG = re.compile(
    r"(?<=[\d%):.])(?:\s*(?:[*†‡#¹²³⁰⁴-⁹ᵉᵖʳ]+|[(\[](?:[A-Za-z]{1,2}|(?:note )?\d\d?)[)\]])"
    r"|\s+(?:(?!bn|[cd]r)[bcdefinprsuvz]{1,3}|[A-FPR]|@[A-Z]|\d\d?[/)])|(?<![^\W\d])[eiprEPR])+$"
    r"|^(?:\([eprEPR]\)\s*|[epr]\s+|\*+\s*)(?=[-+]?\d)"
)


def _unflagged(text: str, flags: Sequence[str] | None = None) -> str:
    for flag in sorted(flags or (), key=len, reverse=True):
        text = text.removesuffix(flag).removeprefix(flag).strip() or text
    return text if text[:1].isdigit() and text.replace(".", "").isdecimal() else _FLAG.sub("", text)


def _bare(text: str) -> str:
    """Without a flag or a unit, and with an ordinary sign."""
    if text.replace(".", "").isdecimal():  # The usual case, spared the rest.
        return text
    text = _unflagged(text)
    text = _UNIT.sub("", text.translate(_PLAIN), count=1).removeprefix("'").strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if text.endswith("-") else text


def _read(text: str, decimal: str) -> float | None:
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    return float(text.translate(_TO_PYTHON[decimal]))


def looks_like_number(cell: Cell) -> bool:
    """Whether the cell is a number in some convention."""
    if not isinstance(cell, str):
        return isinstance(cell, float)
    return any(pattern.fullmatch(_bare(cell)) for pattern in _PATTERNS.values())


def is_gap(cell: Cell, options: FileSettings) -> bool:
    """Whether the cell stands for a missing value."""
    text = text_of(cell)
    plain = _unflagged(text, options.flags)
    return text.casefold() in GAPS or plain.casefold() in GAPS or text in (options.gaps or ())


def _proofs(cells: Iterable[tuple[int, Cell]]) -> dict[str, int]:
    """For each decimal mark, the first row that can be read with no other."""
    proofs: dict[str, int] = {}
    for row, cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in proofs)):
            fits = [mark for mark, form in _PATTERNS.items() if form.fullmatch(_bare(cell))]
            if len(fits) == 1:
                proofs.setdefault(fits[0], row)
    return proofs


def _decimal_mark(
    table: Table, column: int, cells: list[Cell], rows: Sequence[int], others: Iterable[list[Cell]]
) -> str:
    proofs = _proofs((row, cells[row]) for row in rows)
    if len(proofs) == 2:
        first, second = sorted(proofs.values())
        raise InputError(
            f"{table.place(second, column)}: '{cells[second]}' has another decimal mark than "
            f"'{cells[first]}' in row {table.lines[first]}."
        )
    if proofs:
        return next(iter(proofs))
    marked = [row for row in rows if isinstance(cells[row], str)]
    marked = [row for row in marked if re.search(r"\d[.,]\d{3}", str(cells[row]))]
    marked = [row for row in marked if looks_like_number(cells[row])]
    if not marked:
        return "."
    # Every number is like 1.234 or 1,234: ask the other columns, and then the delimiter.
    example, place = str(cells[marked[0]]), table.place(marked[0], column)
    shown: set[str] = set()
    whole = False
    for other in others:
        shown |= set(_proofs(enumerate(other)))
        whole |= any(str(cell).isdecimal() for cell in other)
    if len(shown) == 1:
        if "." in example and "," in shown:
            warn(
                f"{place}: the point in '{example}' marks thousands, as decimals have commas here."
            )
        return shown.pop()
    if "." in example and table.delimiter != ";":
        return "."
    # A printed table that has whole numbers beside these is taken to group its thousands.
    if "," in example and (table.delimiter in (",", ";") or (table.delimiter == " " and whole)):
        mark, other_mark = (",", ".") if table.delimiter == ";" else (".", ",")
        reading = text_of(_read(_bare(example), mark) or 0.0)
        warn(f"{place}: '{example}' is read as {reading}; if not, set decimal = \"{other_mark}\".")
        return mark
    raise InputError(
        f"{place}: '{example}' may have a decimal mark or a thousands separator. "
        'Set decimal = "." or decimal = "," to say which.'
    )


def read_numbers(
    table: Table,
    column: int,
    rows: Sequence[int],
    options: FileSettings,
    date_columns: Sequence[int],
    body: Sequence[int],
) -> NDArray[np.float64]:
    """The numbers in `rows`, with NaN for a gap. `body` lists all the rows of data."""
    cells = table.cells(column)
    filled = [row for row in rows if not is_gap(cells[row], options)]
    flagged = {}
    for row in filled:
        if (
            isinstance(cell := cells[row], str)
            and (plain := _unflagged(cell, options.flags)) != cell
        ):
            flagged[row], cells[row] = cell, plain
    others = _other_cells(table, date_columns, body[:2000])
    decimal = options.decimal or _decimal_mark(table, column, cells, filled, others)
    values = np.full(len(cells), np.nan)
    for row in filled:
        cell = cells[row]
        value = _read(_bare(cell), decimal) if isinstance(cell, str) else cell
        if not isinstance(value, float) or not math.isfinite(value):
            raise InputError(f"{table.place(row, column)}: {_complaint(cell, decimal)}")
        values[row] = value
    for gap in options.gaps or ():
        values[values == _read(gap, ".")] = np.nan
    if flagged:
        texts = listed([f"'{text}'" for text in flagged.values()], 3)
        warn(f"{table.place(min(flagged), column)}: the flags on {texts} are left out.")
    _report_units(table, column, [(row, cells[row]) for row in filled])
    for row in np.flatnonzero(np.isin(values, _SENTINELS))[:1]:
        code = text_of(float(values[row]))
        warn(
            f"{table.place(int(row), column)}: {code} is read as a number; "
            f'if it marks a gap, set gaps = ["{code}"].'
        )
    return values[list(rows)]


def _other_cells(table: Table, dates: Sequence[int], rows: Sequence[int]) -> Iterator[list[Cell]]:
    if table.across:
        yield list(table.neighbours)
        return
    for column in set(range(len(table.header))) - set(dates):
        cells = table.read(column, slice(rows[-1] + 1))
        yield [cells[row] for row in rows]


def _complaint(cell: Cell, decimal: str) -> str:
    text = text_of(cell)[:60]
    if text.startswith("="):
        return f"the formula {text} has no saved value; open the file and save it again."
    if isinstance(cell, str) and looks_like_number(cell) and _read(_bare(cell), decimal) is None:
        return f"'{text}' is not a number with the decimal mark \"{decimal}\"."
    if found := re.fullmatch(r"[-+]?[\d.,]*\d\s*(\D.{0,11})|([^\d<>=]{1,5}?)\s*-?\d[\d.,]*", text):
        flag = found[1] or found[2]
        return f"'{text}' is not a number. If '{flag}' is only a flag, set flags = [\"{flag}\"]."
    return f"'{text}' is not a number. If it marks a gap, set gaps = [\"{text}\"]."


def _report_units(table: Table, column: int, cells: list[tuple[int, Cell]]) -> None:
    units: dict[str, int] = {}
    for row, cell in cells:
        found = _UNIT.search(cell) if isinstance(cell, str) else None
        units.setdefault(found[1] if found else "", row)
    if len(units) > 1 and ("%" in units or len(units.keys() - {""}) > 1):
        first, second = sorted(units.values())[:2]
        raise InputError(
            f"{table.place(second, column)}: the unit differs from that in row "
            f"{table.lines[first]} ({' and '.join(unit or 'none' for unit in units)})."
        )
    for unit, row in units.items():
        if unit:
            warn(
                f"{table.place(row, column)}: the {unit} signs are left out; 5{unit} is read as 5."
            )
