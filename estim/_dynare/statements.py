"""The expanded text, cut into Dynare's statements and blocks, and the lines that are MATLAB's.

As in Dynare, a statement begins with a command or a declared name. Anything else is MATLAB up to
the end of its line, semicolons or not.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from .commands import BLOCKS, COMMANDS, DECLARATIONS
from .source import Line, Place, plain, refuse

#: A quote after a value is a transpose.
MATLAB_TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_COMMENT = r"(?P<comment>//[^\n]*+|%[^\n]*+|/\*(?s:.*?)(?:\*/|\Z))"
_BETWEEN = re.compile(rf"{_COMMENT}|[\s;]++")
_DYNARE = re.compile(rf"""{_COMMENT}|'[^']*+'|"[^"\n]*+"|\$[^$]*+\$|(?P<end>;)""")
_MATLAB = re.compile(rf"{MATLAB_TEXT}|{_COMMENT}|\.\.\.[^\n]*+\n|(?P<end>\n|\Z)")
_WORD = re.compile(r"([A-Za-z_][A-Za-z0-9_]*+)(\s*+=(?!=))?")
_DECORATION = re.compile(r"""'[^']*+'|"[^"]*+"|\$[^$]*+\$""")
_BLOCK_COMMENT = re.compile(r"^[ \t]*+%\{[ \t]*+$(?s:.*?)(?:^[ \t]*+%\}[ \t]*+$|\Z)", re.MULTILINE)


@dataclass
class Statement:
    """`word` is its command in small letters, "=" for an assignment, or "matlab"."""

    word: str
    text: str
    #: The place of each of its lines.
    places: Sequence[Place]
    body: list["Statement"] = field(default_factory=list)
    #: The comments on the lines just above it, and those at the end of its own, by line.
    above: list[str] = field(default_factory=list)
    beside: dict[int, str] = field(default_factory=dict)

    @property
    def place(self) -> Place:
        return self.places[0]

    @property
    def rest(self) -> str:
        """What follows the command."""
        return self.text[len(self.word) :].strip()

    @property
    def remark(self) -> str:
        return " ".join(self.beside.values())

    def options(self) -> dict[str, str]:
        """The options in brackets after the command, with their values as they are typed."""
        groups, depth = [list[str]()], 0
        for token in re.findall(r"""'[^']*'|"[^"]*"|[^][(),'"]+|.""", self.rest, re.DOTALL):
            depth += (token in ("(", "[")) - (token in (")", "]"))
            if depth <= 0:
                break
            if (token, depth) == (",", 1):
                groups.append([])
            else:
                groups[-1].append(token)
        parts = list(map("".join, groups))
        pairs = (part.partition("=") for part in [parts[0][1:], *parts[1:]] if part.strip())
        return {key.strip().lower(): value.strip().strip("'\"") for key, _, value in pairs}


def split(lines: list[Line]) -> list[Statement]:
    return list(_Scanner(lines).statements())


def _blank(text: str) -> str:
    return " " + "\n" * text.count("\n")


class _Scanner:
    def __init__(self, lines: list[Line]) -> None:
        self.text = "\n".join(line.text for line in lines)
        self.places = [line.place for line in lines]
        self.starts = list(accumulate((len(line.text) + 1 for line in lines), initial=0))
        self.position, self.declared = 0, set[str]()
        self.last: tuple[Statement, int] | None = None  # With the line on which it begins.
        self.above: list[tuple[int, str]] = []

    def line(self, position: int) -> int:
        return min(bisect_right(self.starts, position), len(self.places)) - 1

    def statements(self) -> Iterator[Statement]:
        while self.skip():
            found = _WORD.match(self.text, self.position)
            name, assigned = found.groups() if found else ("", None)
            word = name.lower()
            if name in self.declared and (assigned or word not in COMMANDS):
                yield self.take("=", _DYNARE)
            elif word not in COMMANDS or (assigned and name != "Sigma_e"):
                yield self.take("matlab", _MATLAB)
            elif word == "verbatim":
                yield self.verbatim(self.take(word, _DYNARE))
            else:
                statement = self.take(word, _DYNARE)
                if word in DECLARATIONS:
                    bare = re.sub(r"\([^()]*+\)", " ", _DECORATION.sub(" ", statement.rest))
                    self.declared.update(re.findall(r"\w+", bare))
                if word in BLOCKS:
                    statement.body = list(self.block(statement))
                yield statement

    def skip(self) -> bool:
        """Pass spaces and comments, and keep each comment for the statement that it is about."""
        while found := _BETWEEN.match(self.text, self.position):
            self.position = found.end()
            if not found["comment"]:
                continue
            line, words = self.line(found.start()), self.comment(found)
            if self.last and line < self.last[1] + len(self.last[0].places):
                self.last[0].beside[line - self.last[1]] = words
            else:
                self.above.append((self.line(found.end()), words))
        return self.position < len(self.text)

    def comment(self, found: re.Match[str]) -> str:
        """Its words. One that holds code, or only a rule, has none worth keeping."""
        text = found["comment"]
        if text.startswith("/*") and (len(text) < 4 or not text.endswith("*/")):
            refuse(self.places[self.line(found.start())], "this /* has no */.")
        words = plain(text, 300).strip("/*%-=#_ ")
        return "" if ";" in words or not re.search(r"\w", words) else words

    def take(self, word: str, pattern: re.Pattern[str]) -> Statement:
        first, parts, beside = self.line(self.position), [], {}
        for found in pattern.finditer(self.text, self.position):
            parts.append(self.text[self.position : found.start()])
            self.position = found.end()
            if found["end"] is not None:
                break
            parts.append(_blank(found[0]) if found["comment"] else found[0])
            if found["comment"]:
                beside[self.line(found.start()) - first] = self.comment(found)
        else:
            refuse(self.places[first], "this statement has no semicolon at its end.")
        places = self.places[first : self.line(found.start()) + 1]
        above = [words for line, words in self.above if words and line >= first - 3]
        statement = Statement(word, "".join(parts), places, [], above, beside)
        self.last, self.above = (statement, first), []
        return statement

    def block(self, opening: Statement) -> Iterator[Statement]:
        while self.skip():
            found = _WORD.match(self.text, self.position)
            statement = self.take(found[1].lower() if found else "", _DYNARE)
            if statement.word == "end" and not statement.rest:
                return
            yield statement
        refuse(opening.place, f"this {opening.word} block has no end.")

    def verbatim(self, opening: Statement) -> Statement:
        """All up to the first `end;` is MATLAB, with MATLAB's own comments."""
        if not (end := re.compile(r"\bend\s*+;").search(self.text, self.position)):
            refuse(opening.place, "this verbatim block has no end.")
        places = self.places[self.line(self.position) : self.line(end.start()) + 1]
        text = _BLOCK_COMMENT.sub(lambda c: _blank(c[0]), self.text[self.position : end.start()])
        self.position = end.end()
        return Statement("matlab", text, places)
