"""The variables that a MATLAB script assigns. It is read and never run.

A statement gives a name a number, a matrix, a range, text, or rows and columns of an earlier
variable. Any other could change a number, and is refused.
"""

import math
import re

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError

# The most numbers that all of a script's ranges may spell out.
_RANGE_LIMIT = 10**7

# A line that is continued ends in \v, which counts as a space.
_S = r"[ \t\v]*+"
_NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
_NUMBER = r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d+)?|NaN|nan|NA|Inf|inf)"
_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_RANGE = rf"{_NUMBER}(?:{_S}:{_S}{_NUMBER}){{1,2}}"
_COMMENT = re.compile(rf"({_TEXT})|[%#].*|(\.\.\.).*")
_END = rf"{_S}(?:[;,\n]|\Z)"
_ASSIGNMENT = re.compile(
    rf"""(?P<name>{_NAME}){_S}={_S}(?:
        (?P<bare>{_RANGE}|{_NUMBER})
        |(?: [(\[]{_S}(?P<range>{_RANGE}){_S}[)\]]
            |(?P<texts>{_TEXT}|\{{(?:[\s,;]|{_TEXT})*+\}}|\[(?:\s*+(?:{_TEXT})\s*+;?)++\s*\])
            |\[(?P<matrix>[^\[\]]*+)\]
            |(?P<source>{_NAME})(?:{_S}\((?P<picks>[^()\n]*+)\))?
        )(?P<turned>\.?')?
    ){_END}""",
    re.VERBOSE | re.ASCII,
)
_CLEAR = re.compile(rf"clear(?:vars)?(?P<names>(?: +{_NAME})*){_END}")
_IDLE = re.compile(rf"[\s;,]+|(?:clc|close(?: all)?|format(?: \w+)*){_END}")
_ELEMENT = re.compile(_NUMBER, re.ASCII)
_PLACE = r"(?:\d+|end(?:-\d+)?)"


class _UnreadError(Exception):
    """The reason, and how many lines into the statement it lies."""

    def __init__(self, reason: str, lines: int = 0) -> None:
        self.reason, self.lines = reason, lines


def read(text: str, name: str) -> dict[str, NDArray]:
    """The variables as they stand at the end."""
    code, position, spelled = _without_comments(text), 0, 0
    variables: dict[str, NDArray] = {}
    while position < len(code):
        try:
            if found := _IDLE.match(code, position):
                pass
            elif found := _CLEAR.match(code, position):
                names = found["names"].split()
                _forget(variables, list(variables) if names in ([], ["all"]) else names)
            elif (found := _ASSIGNMENT.match(code, position)) and not _is_reserved(found["name"]):
                value = _value(found, variables, _RANGE_LIMIT - spelled)
                spelled += value.size if found["range"] or found["bare"] else 0
                _forget(variables, [found["name"]])
                variables[found["name"]] = value
            else:
                raise _UnreadError("this is no plain assignment")
        except _UnreadError as error:
            line = _lines_in(code[:position]) + error.lines
            shown = text.split("\n")[line].strip()[:60]
            raise InputError(
                f"{name}, line {line + 1}: {error.reason} ({shown}). A MATLAB file is read and "
                "never run: do arithmetic with transform, or run it and save a .mat file."
            ) from None
        position = found.end()
    return variables


def _without_comments(text: str) -> str:
    lines: list[str] = []
    depth = 0
    for line in text.replace("\v", " ").split("\n"):
        depth += line.strip() in ("%{", "#{")
        code = "" if depth else _COMMENT.sub(lambda found: found[1] or "\v" * bool(found[2]), line)
        # A line that holds only a comment does not end a continued one.
        goes_on = line.strip() and not code.strip() and lines and lines[-1].endswith("\v")
        lines.append(code if code.endswith("\v") else "\v" if goes_on else code + "\n")
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    return "".join(lines)


def _lines_in(code: str) -> int:
    return code.count("\n") + code.count("\v")


def _is_reserved(name: str) -> bool:
    return name == "end" or bool(_ELEMENT.fullmatch(name))


def _forget(variables: dict[str, NDArray], names: list[str]) -> None:
    for name in names:
        if variables.pop(name, None) is None and "." in "".join(variables):
            for field in [known for known in variables if known.startswith(f"{name}.")]:
                del variables[field]


def _value(found: re.Match[str], variables: dict[str, NDArray], room: int) -> NDArray:
    if numbers := found["bare"] or found["range"]:
        value = _range([_number(part) for part in numbers.split(":")], room)
    elif found["texts"]:
        texts = [text[1:-1] for text in re.findall(_TEXT, found["texts"])]
        value = np.array(texts, dtype=object).reshape(-1, 1)
    elif found["source"] is None:
        before = found.string[found.start() : found.start("matrix")]
        value = _matrix(found["matrix"], _lines_in(before))
    elif found["source"] not in variables:
        raise _UnreadError(f"'{found['source']}' is a function, or is not assigned above")
    else:
        value = _picked(variables[found["source"]], found["picks"])
    return value.T if found["turned"] else value


def _number(text: str) -> float:
    return math.nan if text.endswith("NA") else float(text.lower().replace("d", "e"))


def _range(ends: list[float], room: int) -> NDArray:
    if len(ends) == 1:
        return np.array([ends])
    first, step, last = ends if len(ends) == 3 else (ends[0], 1, ends[1])
    steps = (last - first) / step if step else -1
    if not abs(steps) < room:
        raise _UnreadError(f"the ranges have over {_RANGE_LIMIT:,} numbers")
    return first + step * np.arange(math.floor(steps + 1e-10) + 1.0)[None]


def _matrix(body: str, line: int) -> NDArray:
    rows: list[list[float]] = []
    for text in body.split("\n"):
        for row in text.split(";"):
            elements = row.replace(",", " ").split()
            odd = next((x for x in elements if not _ELEMENT.fullmatch(x)), None)
            if odd or re.search(r",\s*,", row):
                above = _lines_in(text.partition(odd or ",")[0])
                raise _UnreadError(f"'{(odd or ',,')[:20]}' is not a plain number", line + above)
            if elements and rows and len(elements) != len(rows[0]):
                reason = f"this row has {len(elements)} numbers, and the first has {len(rows[0])}"
                raise _UnreadError(reason, line)
            if elements:
                rows.append(list(map(_number, elements)))
        line += _lines_in(text) + 1
    return np.array(rows, ndmin=2)


def _picked(value: NDArray, picks: str | None) -> NDArray:
    if picks is None:
        return value
    parts = ["".join(part.split()) for part in picks.split(",")]
    if parts == [":"] and 1 in value.shape:
        return value.reshape(-1, 1)
    if len(parts) == 1 and 1 in value.shape:
        parts = [":", *parts] if len(value) == 1 else [*parts, ":"]
    if len(parts) != 2 or (value.dtype == object and len(picks.split(",")) > 1):
        raise _UnreadError("only rows and columns of numbers can be picked, as in data(:, 2)")
    return value[_slice(parts[0], value.shape[0]), _slice(parts[1], value.shape[1])]


def _slice(text: str, size: int) -> slice:
    if text == ":":
        return slice(None)
    found = re.fullmatch(rf"({_PLACE})(?:(?::(-?[1-9]\d*))?:({_PLACE}))?", text)
    if not found:
        raise _UnreadError(f"'{text[:20]}' is no plain index, such as 2 or 5:end")
    first, last = (
        size + int(place[3:] or 0) if place.startswith("end") else int(place)
        for place in (found[1], found[3] or found[1])
    )
    if not (1 <= first <= size and 1 <= last <= size):
        raise _UnreadError(f"'{text}' lies outside 1 to {size}")
    step = int(found[2] or 1)
    return slice(first - 1, last if step > 0 else last - 2 if last > 1 else None, step)
