"""The shocks blocks: standard deviations, correlations and covariances, as they add up."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .declarations import Declarations
from .formulas import Apply, Definition, Formula, Number
from .grammar import parse
from .matlab_values import Held
from .source import Place, plain, refuse
from .statements import Statement

#: What a formula in a statement comes to, under a name.
Define = Callable[[str, Formula, Statement], Held]


class Link(NamedTuple):
    """A covariance or, with the standard deviations that were then in force, a correlation."""

    value: Held
    sds: tuple[Held | None, Held | None] | None


@dataclass
class Covariances:
    """Of shocks and, under the names of observed variables, of measurement errors."""

    sds: dict[str, Held] = field(default_factory=dict)
    links: dict[tuple[str, str], Link] = field(default_factory=dict)
    #: Where a path of deterministic shocks is given.
    path: Place | None = None

    def copy(self) -> "Covariances":
        return Covariances(dict(self.sds), dict(self.links), self.path)

    def read(self, block: Statement, declared: Declarations, define: Define) -> None:
        for option in block.options():
            if option != "overwrite":
                refuse(block.place, f"shocks({plain(option)}) has no counterpart.")
            self.sds, self.links, self.path = {}, {}, None
        waiting, correlations = None, {}
        for statement in block.body:
            word, place = statement.word, statement.place
            if word in ("periods", "values") and waiting:
                self.path = self.path or place
            elif word == "stderr" and waiting:
                self.sds[waiting] = _size(define(waiting, parse(statement, "stderr")[1], statement))
            elif word in ("var", "corr"):
                _, *tokens, formula = parse(statement, "shock")
                names = [str(token) for token in tokens if token]
                waiting = None if formula else names[0]
                for name in names:
                    if declared.kind(name) not in ("varexo", "varexo_det", "var"):
                        refuse(place, f"'{plain(name)}' is no shock, and no observed variable.")
                if len(names) == 1 and word == "var":
                    if formula:
                        self.sds[names[0]] = _size(define(names[0], _root(formula), statement))
                    continue
                if len(set(names)) < 2 or not formula or len(set(map(declared.kind, names))) > 1:
                    refuse(place, f"'{plain(statement.text)}' needs two shocks and a value.")
                value = define("_".join(pair := ordered(names, declared)), formula, statement)
                if word == "corr":
                    correlations[pair] = value
                else:
                    self.links[pair] = Link(value, None)
            else:
                refuse(place, f"cannot read '{plain(statement.text)}' in a shocks block.")
        for pair, value in correlations.items():
            self.links[pair] = Link(value, (self.sds.get(pair[0]), self.sds.get(pair[1])))


def ordered(names: list[str], declared: Declarations) -> tuple[str, str]:
    first, second = sorted(names, key=list(declared.symbols).index)
    return first, second


def _root(variance: Formula) -> Formula:
    if isinstance(variance, Number) and variance.value in (0, 1):
        return variance
    if isinstance(variance, Apply) and variance.operator == "^":
        base, exponent = variance.arguments
        if isinstance(exponent, Number) and exponent.value == 2:
            return base
    return Apply("^", (variance, Number(0.5)))


def _size(sd: Held) -> Held:
    """Dynare keeps only the square."""
    if isinstance(sd, Definition) and sd.value < 0:
        return replace(sd, formula=Apply("abs", (sd.formula,)), value=-sd.value)
    return sd
