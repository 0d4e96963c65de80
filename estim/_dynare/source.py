"""A model file's text, the places in it, and what is said about them."""

import os
import re
import warnings
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from lark import Lark, UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from .._data.encoding import decode, read_bytes
from .._errors import EstimWarning, InputError

#: The most characters in a file, and in all that its macros expand to.
LONGEST = 2_000_000


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class Line(NamedTuple):
    text: str
    place: Place


class Refusal(InputError):
    """What cannot be converted, and where it stands."""

    def __init__(self, place: Place, reason: str) -> None:
        super().__init__(f"{place}: {reason}")
        self.place, self.reason = place, reason

    def __reduce__(self) -> tuple:
        return Refusal, (self.place, self.reason)


def refuse(place: Place, reason: str) -> NoReturn:
    raise Refusal(place, reason) from None


def plain(text: str, width: int = 60) -> str:
    """The file's own words as one short line, which can stand in a message or a comment."""
    words = " ".join("".join(c if c.isprintable() else " " for c in text[: 20 * width]).split())
    return words if len(words) <= width else words[: width - 3] + "..."


def listed(names: list[str], most: int = 8) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def read_lines(path: Path) -> list[Line]:
    """In any encoding: only comments and long names can depend on it."""
    name = plain(path.name, 100)
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):
        raise InputError(f"{name} is not an ordinary file.")
    content = read_bytes(path, "model file", LONGEST + 1)
    if len(content) > LONGEST:
        raise InputError(f"{name} is longer than the limit of {LONGEST:,} characters.")
    if content.count(0) < len(content) / 4:  # Comments pasted from a PDF have control characters.
        content = re.sub(rb"[\1-\10]", b" ", content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimWarning)
        text = decode(content, name).replace("\xa0", " ")
    return [Line(line, Place(name, number)) for number, line in enumerate(text.split("\n"), 1)]


@cache
def parser(grammar: str, starts: tuple[str, ...], builder: type | None = None) -> Lark:
    """The parser neither recurses nor goes back, so its time is linear in the text."""
    return Lark(grammar, parser="lalr", start=list(starts), transformer=builder and builder())


def unexpected(error: UnexpectedInput) -> str:
    """What a parser stopped at, in words."""
    found: Any = None
    if isinstance(error, UnexpectedCharacters):
        found = error.char
    elif isinstance(error, UnexpectedToken) and error.token.type != "$END":
        found = error.token
    return "it ends too soon" if found is None else f"{str(found)[:30]!r} is out of place"
