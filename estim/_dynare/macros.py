"""The macro processor: lines with @# directives and @{...} to plain lines, each with its place."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._errors import InputError
from .macro_expressions import DEEPEST, MacroError, Scope, as_text, parse, truth
from .source import LONGEST, Line, Place, plain, read_lines, refuse

INCLUDES = 1000
#: Outside the model's own folder, no other file is read.
SUFFIXES = (".mod", ".inc", ".dyn")

_DIRECTIVE = re.compile(r"\s*+@#\s*+([A-Za-z]*+)(.*)", re.DOTALL)
_INSERT = re.compile(r'@\{((?:[^}"]|"[^"]*+")*+)(\}?)')
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


@dataclass
class _Directive:
    word: str
    text: str
    place: Place
    body: list["Line | _Directive"] = field(default_factory=list)
    #: The @#elseif and @#else of an @#if.
    others: list["_Directive"] = field(default_factory=list)


def expand(path: Path, definitions: Sequence[str]) -> list[Line]:
    """`definitions` come first, each as it would stand after @#define."""
    expansion = _Expansion(path)
    for definition in definitions:
        try:
            expansion.scope.define(definition)
        except MacroError as error:
            reason = str(error).replace("Give it with -D.", "A string needs double quotes.")
            raise InputError(f"-D {plain(definition)}: {reason}") from None
    given = dict(expansion.scope.variables)
    expansion.run(_nested(read_lines(path)), 0)
    for name, value in given.items():
        if (place := expansion.defined.get(name)) and expansion.scope.variables[name] != value:
            refuse(
                place,
                f"this @#define would undo -D {name}, as it does in Dynare. Put it between "
                f"@#ifndef {name} and @#endif.",
            )
    return expansion.lines


def _joined(lines: list[Line]) -> Iterator[Line | _Directive]:
    remaining = iter(lines)
    for line in remaining:
        if not (found := _DIRECTIVE.match(line.text)):
            yield line
            continue
        parts = [found[2].rstrip()]
        while parts[-1].endswith("\\\\"):
            parts[-1:] = parts[-1][:-2], next(remaining, line._replace(text="")).text.rstrip()
        yield _Directive(found[1].lower(), " ".join(parts).strip(), line.place)


def _nested(lines: list[Line]) -> list[Line | _Directive]:
    stack = [_Directive("", "", Place("", 0))]
    for item in _joined(lines):
        top = stack[-1]
        last = top.others[-1] if top.others else top
        if isinstance(item, Line) or item.word not in ("elseif", "else", "endif", "endfor"):
            last.body.append(item)
            if isinstance(item, _Directive) and item.word in _CLOSERS:
                stack.append(item)
        elif item.word != "elseif" and item.text.partition("//")[0].strip(" ;"):
            refuse(item.place, f"@#{item.word} takes nothing after it.")
        elif item.word == _CLOSERS.get(top.word):
            stack.pop()
        elif item.word.startswith("else") and top.word.startswith("if") and last.word != "else":
            top.others.append(item)
        else:
            refuse(item.place, f"this @#{item.word} matches no directive above it.")
    if len(stack) > 1:
        refuse(stack[-1].place, f"this @#{stack[-1].word} has no @#{_CLOSERS[stack[-1].word]}.")
    return stack[0].body


@contextmanager
def _at(place: Place) -> Iterator[None]:
    try:
        yield
    except MacroError as error:
        refuse(place, str(error))


class _Expansion:
    def __init__(self, path: Path) -> None:
        self.scope, self.folders = Scope(), [path.parent]
        self.lines: list[Line] = []
        self.defined: dict[str, Place] = {}
        self._open = [os.path.realpath(path)]
        self._characters = self._includes = self._read = 0

    def run(self, items: list[Line | _Directive], depth: int) -> None:
        for item in items:
            with _at(item.place):
                self.scope.spend(1)
                if depth > DEEPEST:
                    raise MacroError(f"directives are nested deeper than the limit of {DEEPEST}.")
                if isinstance(item, Line):
                    self._count(len(item.text) + 1)
                    self.lines.append(item._replace(text=_INSERT.sub(self._inserted, item.text)))
                else:
                    self.scope.spend(len(item.text) // 64)
                    self._obey(item, depth + 1)

    def _count(self, characters: int) -> None:
        self._characters += characters
        if self._characters > LONGEST:
            raise MacroError(f"the macros expand to more than the limit of {LONGEST:,} characters.")

    def _value(self, text: str) -> Any:
        return self.scope.weigh(self.scope.value(parse(text)))

    def _inserted(self, found: re.Match[str]) -> str:
        try:
            if not found[2]:
                raise MacroError("this @{ has no } on its line.")
            text = as_text(self._value(found[1]))
        except MacroError:
            self.scope.spend(100)
            if found.string.lstrip().startswith(("//", "%")):
                return found[0]
            raise
        self._count(len(text))
        return text

    def _obey(self, directive: _Directive, depth: int) -> None:
        word, text = directive.word, directive.text
        if word == "define":
            self.scope.define(text)
            self.defined[str(parse(text, "definition").children[0])] = directive.place
        elif word == "for":
            names, over, condition = parse(text, "loop").children
            for _ in self.scope.passes(names.children, over, condition):
                self.run(directive.body, depth)
        elif word in _CLOSERS:
            chosen = next(filter(self._holds, [directive, *directive.others]), None)
            self.run(chosen.body if chosen else [], depth)
        elif word == "include":
            self._include(as_text(self._value(text)), depth)
        elif word == "includepath":
            self._count_include()
            self.folders.append(self.folders[0] / as_text(self._value(text)).replace("\\", "/"))
        elif word == "error":
            raise MacroError(f"the file stops with @#error: {plain(as_text(self._value(text)))}")
        elif word not in ("echo", "echomacrovars", "line"):
            raise MacroError(f"@#{plain(word)} is no directive.")

    def _holds(self, branch: _Directive) -> bool:
        with _at(branch.place):
            if branch.word in ("ifdef", "ifndef"):
                if (tree := parse(branch.text)).data != "name":
                    raise MacroError(f"@#{branch.word} takes the name of a macro variable.")
                return (str(tree.children[0]) in self.scope) == (branch.word == "ifdef")
            return branch.word == "else" or truth(self.scope.value(parse(branch.text)))

    def _count_include(self) -> None:
        self._includes += 1
        if self._includes > INCLUDES:
            raise MacroError(f"there are more includes than the limit of {INCLUDES:,}.")

    def _include(self, name: str, depth: int) -> None:
        self._count_include()
        self.scope.spend(len(self.folders) * 10)
        paths = (folder / name.replace("\\", "/") for folder in self.folders)
        if (path := next(filter(os.path.isfile, paths), None)) is None:
            raise MacroError(f"the included file '{plain(name)}' is not found.")
        real = os.path.realpath(path)
        if not Path(real).is_relative_to(self.folders[0].resolve()) and not real.endswith(SUFFIXES):
            raise MacroError(
                f"'{plain(name)}' lies outside the model's folder, where only files that end in "
                f"{', '.join(SUFFIXES)} are included."
            )
        if real in self._open:
            raise MacroError(f"'{plain(name)}' includes itself.")
        self._read += os.path.getsize(path)
        if self._read > LONGEST:
            raise MacroError(f"the includes are longer than the limit of {LONGEST:,} characters.")
        try:
            lines = read_lines(path)
        except InputError as error:
            raise MacroError(str(error)) from None
        self._open.append(real)
        self.run(_nested(lines), depth)
        self._open.pop()
