"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from .._errors import InputError
from .cells import Cell, Sheet, key, tidy
from .numbers import GAPS, looks_like_number

# The comma comes last but for the space: both also occur inside numbers and titles.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NONE = "\x1f"


def delimiter_of(text: str, column: str) -> str:
    """The delimiter that makes `column` a cell of its own, or else the most regular table."""
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
        return declared[1]
    head = "\n".join(islice(io.StringIO(text), 2000))
    scores = {}
    for delimiter in _DELIMITERS:
        try:
            rows = list(csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            rows = [line.split(delimiter) for line in head.split("\n")]
        wide = [row for row in rows if len(row) > 1]
        named = any(key(cell) == key(column) for row in wide for cell in row)
        named |= any("\\" in row[0] and "," in row[0] for row in wide[:1])  # Eurostat's corner.
        regular = max(Counter(map(len, wide)).values(), default=0)
        scores[delimiter] = (named and regular > 1, delimiter != " " and regular > 1, regular)
    best = max(_DELIMITERS, key=lambda delimiter: scores[delimiter])
    if _heads_one_column(head, column) and not (scores[best][0] and scores[best][1]):
        return _NONE
    if best == " " and any(score[1] and score[2] >= scores[" "][2] for score in scores.values()):
        return max(_DELIMITERS[:-1], key=lambda delimiter: scores[delimiter])
    return best


def _heads_one_column(text: str, column: str) -> bool:
    """Whether the name has a line to itself, and is not just the title of a wider table."""
    lines = [key(line.strip().strip('"')) for line in text.split("\n") if line.strip()]
    if key(column) not in lines:
        return False
    under = lines[lines.index(key(column)) + 1 :]
    return 2 * sum(looks_like_number(line) or line in GAPS for line in under) >= len(under)


def split(text: str, name: str, delimiter: str) -> Sheet:
    """The cells of a text file."""
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[Cell]] = []
    lines, line = [], 1
    try:
        for row in reader:
            # An unclosed quote swallows the rows below it, which would pass for one note.
            if reader.line_num - line > 1 and _holds_rows(row, delimiter):
                raise csv.Error
            if not (line == 1 and row and row[0].lower().startswith("sep=")):
                rows.append([tidy(cell) for cell in row])
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f'{name}, row {line}: a quote (") opens here and is not closed.') from None
    return Sheet(name, rows, lines, delimiter)


def _holds_rows(row: list[str], delimiter: str) -> bool:
    number = re.compile(rf"\n[^\n]*\d{re.escape(delimiter)}\s*-?\d")
    return any(len(number.findall(cell)) > 1 for cell in row)
