"""Printed reports, whose columns are told apart by where they stand on the line."""

import re

from .cells import Cell, Sheet, key, tidy
from .numbers import GAPS, looks_like_number

# Words with single spaces between them. Dots that lead the eye to a number count as spaces.
_FIELD = re.compile(r"\S+(?: \S+)*")
_LEADER = re.compile(r"(?<=[^\s.])(?: ?\.){3,}")
_RULE = re.compile(r"[\s\-=_+*|]*[-=_]{4}[\s\-=_+*|]*")

Field = re.Match[str]
Span = tuple[int, int]


def split(text: str, name: str, column: str) -> Sheet | None:
    """The cells; None unless the numbers line up, or if every space divides cells anyway."""
    lines = [
        "" if _RULE.fullmatch(line) else _LEADER.sub(lambda dots: " " * len(dots[0]), line)
        for line in text.expandtabs().replace("\f", "").split("\n")
    ]
    fields = [list(_FIELD.finditer(line)) for line in lines]
    data = [row for row in fields if _has_values(row)]
    spans = _spans(data)
    if len(data) < 2 or len(spans) != max(map(len, data)):
        return None
    if any(len({_nearest(field, spans) for field in row}) < len(row) for row in data):
        return None
    shapes = {_shape(row) for row in data}
    header = (row for row in fields if any(key(column) in key(f[0]).split() for f in row))
    if shapes == {_shape(next(header, []))}:
        return None
    rows = [_placed(row, spans) for row in fields]
    return Sheet(name, rows, range(1, len(rows) + 1), " ")


def _has_values(row: list[Field]) -> bool:
    return len(row) > 1 and (looks_like_number(row[-1][0]) or key(row[-1][0]) in GAPS)


def _shape(row: list[Field]) -> tuple[int, ...]:
    return tuple(len(field[0].split()) for field in row)


def _spans(rows: list[list[Field]]) -> list[Span]:
    """The stretches of the line that some row's field covers."""
    spans: list[Span] = []
    for start, stop in sorted({field.span() for row in rows for field in row}):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(stop, spans[-1][1])
        else:
            spans.append((start, stop))
    return spans


def _nearest(field: Field, spans: list[Span]) -> int:
    """The first column that the field overlaps, or else the closest."""
    distances = [max(start - field.end() + 1, field.start() - stop + 1, 0) for start, stop in spans]
    return distances.index(min(distances))


def _placed(row: list[Field], spans: list[Span]) -> list[Cell]:
    if len(row) in (0, len(spans)):
        return [tidy(field[0]) for field in row]
    texts = [""] * len(spans)
    for field in row:
        texts[_nearest(field, spans)] += f" {field[0]}"
    return [tidy(text) for text in texts]
