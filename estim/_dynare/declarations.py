"""What holds for a whole file, wherever it stands: its names, and its model blocks."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from .commands import DECLARATIONS, REFUSED
from .grammar import parse
from .source import Place, plain, refuse
from .statements import Statement

#: The solver's matrices are dense.
MOST_NAMES = 5000
LONGEST_NAME = 100


@dataclass
class Symbol:
    """`kind` is the command that declares it."""

    kind: str
    place: Place
    description: str


@dataclass
class Declarations:
    symbols: dict[str, Symbol] = field(default_factory=dict)
    predetermined: list[str] = field(default_factory=list)
    observed: list[str] = field(default_factory=list)
    models: list[Statement] = field(default_factory=list)
    steady_state: list[Statement] = field(default_factory=list)

    def names(self, kind: str) -> list[str]:
        return [name for name, symbol in self.symbols.items() if symbol.kind == kind]

    def kind(self, name: str) -> str | None:
        return self.symbols[name].kind if name in self.symbols else None


def declarations(statements: list[Statement], path: Path) -> Declarations:
    found = Declarations()
    for statement in statements:
        if statement.word in REFUSED:
            refuse(statement.place, f"{statement.word} is refused: {REFUSED[statement.word]}.")
    for statement in statements:
        if statement.word in DECLARATIONS:
            _declare(found, statement)
        elif statement.word == "predetermined_variables":
            found.predetermined += _endogenous(found, statement)
        elif statement.word == "varobs":
            found.observed = list(dict.fromkeys(found.observed + _endogenous(found, statement)))
        elif statement.word == "model":
            found.models.append(statement)
        elif statement.word == "steady_state_model":
            found.steady_state.append(statement)
    if not found.models:
        refuse(Place(plain(path.name, 100), 1), "the file has no model block.")
    return found


def _endogenous(found: Declarations, statement: Statement) -> list[str]:
    names = statement.rest.replace(",", " ").split()
    for name in names:
        if found.kind(name) != "var":
            refuse(statement.place, f"{statement.word} has '{plain(name)}', which is no var.")
    return list(dict.fromkeys(names))


def _declare(found: Declarations, statement: Statement) -> None:
    _, options, *entries = parse(statement, "declaration")
    for option, _ in options or ():
        # var(log) only chooses the coordinates of the approximation, which first order ignores.
        if option.lower() != "log":
            refuse(statement.place, f"var({plain(option)}) is refused: {REFUSED['trend_var']}.")
    lines = [token.line - 1 for token, *_ in entries]
    for index, (token, _, attributes) in enumerate(entries):
        name, line = str(token), lines[index]
        place = statement.places[min(line, len(statement.places) - 1)]
        if name.lower() in (*DECLARATIONS, "model", "end"):
            refuse(place, f"the declaration above '{name}' lacks its semicolon.")
        if name.startswith("_") or len(name) > LONGEST_NAME:
            refuse(
                place,
                f"'{plain(name)}' cannot be a name in estim, which begins with a letter and has at "
                f"most {LONGEST_NAME} characters.",
            )
        if found.kind(name) not in (None, statement.word):
            refuse(
                place, f"'{name}' is declared twice, as {found.kind(name)} and {statement.word}."
            )
        alone = line not in (*lines[max(index - 1, 0) : index], *lines[index + 1 : index + 2])
        remark = statement.beside.get(line, "") if alone else ""
        long_name = dict(attributes or ()).get("long_name", "")
        description = plain(remark if re.fullmatch(rf"\s*({name})?", long_name) else long_name, 300)
        found.symbols.setdefault(name, Symbol(statement.word, place, description))
        if len(found.symbols) > MOST_NAMES:
            refuse(place, f"the file declares more than the limit of {MOST_NAMES:,} names.")
