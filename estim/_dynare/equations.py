"""The model block, with each name bound: a dated variable, a parameter's value or a local."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from .calibration import external, unassigned
from .declarations import Declarations
from .formulas import Apply, Definition, Formula, Name, Number, chain, function_name
from .grammar import CALL, parse
from .matlab_values import Held, Unknown
from .source import Place, listed, plain, refuse
from .statements import Statement

#: Each period of a lead or lag is one more unknown.
FURTHEST = 500

Dates = frozenset[tuple[str, int]]


@dataclass
class Equation:
    left: Formula
    right: Formula | None
    tags: dict[str, str]
    statement: Statement

    @property
    def gap(self) -> Formula:
        return self.left if self.right is None else chain(self.left, "-", self.right)


@dataclass
class Equations:
    """`dynamic` has the file's order, locals included. `static` is for the steady state."""

    dynamic: list[Equation | Definition] = field(default_factory=list)
    static: list[Equation] = field(default_factory=list)
    #: The variables and shocks that move some equation, each with its date.
    moving: set[tuple[str, int]] = field(default_factory=set)
    above: dict[Definition, list[str]] = field(default_factory=dict)

    @property
    def equations(self) -> list[Equation]:
        return [item for item in self.dynamic if isinstance(item, Equation)]


def read_equations(
    declared: Declarations, parameters: Mapping[str, Held], fixed: Mapping[str, Formula]
) -> Equations:
    """`fixed` has the exogenous variables that are to be read as constants."""
    binder, found = _Binder(declared, parameters, fixed), Equations()
    tags: dict[str, str] = {}
    for statement in (line for block in declared.models for line in block.body):
        binder.place = statement.place
        if statement.text.startswith("#"):
            if local := binder.local(statement):
                found.dynamic.append(local)
                found.above[local] = statement.above
            continue
        *lists, left, right = parse(statement, "equation")
        tags |= {key.lower(): text for pairs in lists for key, text in pairs}
        if left is None:  # A semicolon may follow the tags.
            continue
        for tag in tags.keys() & {"bind", "relax"}:
            refuse(
                statement.place, f"the tag {tag} is OccBin's, whose regimes have no counterpart."
            )
        equation = Equation(binder.bind(left), right and binder.bind(right), tags, statement)
        if "static" not in tags:
            found.dynamic.append(equation)
            found.moving |= binder.dates(equation.gap)
        if "dynamic" not in tags:
            found.static.append(equation)
        tags = {}
    _check_counts(found, declared)
    return found


def _check_counts(found: Equations, declared: Declarations) -> None:
    variables, used = declared.names("var"), {name for name, _ in found.moving}
    if idle := [name for name in variables if name not in used]:
        refuse(declared.symbols[idle[0]].place, f"no equation has the variable {listed(idle)}.")
    for count in len(found.equations), len(found.static):
        if count != len(variables) or not count:
            refuse(
                declared.models[0].place,
                f"the model has {count} equations for {len(variables)} variables.",
            )


def _whole(formula: Formula) -> int | None:
    if isinstance(formula, Apply) and formula.operator == "negative":
        inner = formula.arguments[0]
        return (
            -number if isinstance(inner, Number) and (number := _whole(inner)) is not None else None
        )
    return int(formula.value) if isinstance(formula, Number) and formula.value % 1 == 0 else None


class _Binder:
    def __init__(
        self, declared: Declarations, parameters: Mapping[str, Held], fixed: Mapping[str, Formula]
    ) -> None:
        self.declared, self.parameters, self.fixed = declared, parameters, fixed
        self.locals: dict[str, Definition | Unknown] = {}
        self.place = Place("", 0)
        self._dates: dict[Definition, Dates] = {}

    def local(self, statement: Statement) -> Definition | None:
        token, formula = parse(statement, "local")
        if self.declared.kind(name := str(token)) or name in self.locals:
            refuse(self.place, f"the local '{name}' has the name of something else.")
        try:
            formula = self.bind(formula)
        except Unknown as unknown:  # No equation may read it.
            self.locals[name] = unknown
            return None
        local = Definition(name, "local", formula, self.place, remark=statement.remark)
        self.locals[name], self._dates[local] = local, self.dates(formula)
        return local

    def dates(self, formula: Formula) -> Dates:
        if isinstance(formula, Name):
            return frozenset({(formula.name, formula.date)})
        if isinstance(formula, Definition):
            return self._dates.get(formula, frozenset())
        if not isinstance(formula, Apply) or formula.operator == "steady_state":
            return frozenset()
        dates = frozenset().union(*map(self.dates, formula.arguments))
        if formula.operator == "expectation":  # A later shock is expected to be zero.
            known = _whole(formula.arguments[0]) or 0
            kind = self.declared.kind
            return frozenset((n, d) for n, d in dates if d <= known or kind(n) == "var")
        return dates

    def named(self, name: str, date: int) -> Formula:
        kind = self.declared.kind(name)
        if abs(date) > FURTHEST:
            refuse(self.place, f"a date of '{name}' is beyond the limit of {FURTHEST} periods.")
        if name in self.fixed:
            return self.fixed[name]
        if kind in ("var", "varexo"):
            return Name(name, date - (name in self.declared.predetermined))
        if kind is None and name not in self.locals:
            refuse(self.place, f"'{plain(name)}' is not declared.")
        held = self.locals.get(name) or self.parameters.get(name) or unassigned(name, self.place)
        if isinstance(held, Unknown):
            if held.place == self.place or kind is None:
                raise held
            raise Unknown(held.place, f"{held.reason} The parameter '{name}' depends on it.")
        if date and isinstance(held, Definition) and self.dates(held):
            refuse(self.place, f"the local '{name}' takes no lead or lag.")
        return held

    def bind(self, node: Formula) -> Formula:
        if not isinstance(node, Apply):
            return self.named(node.name, 0) if isinstance(node, Name) else node
        if node.operator not in (CALL, "conditional"):
            arguments = tuple(map(self.bind, node.arguments))
            if node.operator in ("==", "!=") and any(map(self.dates, arguments)):
                refuse(self.place, f"'{node.operator}' applies to parameters only. Use < or >.")
            return replace(node, arguments=arguments)
        head, *given = node.arguments
        assert isinstance(head, Name)
        name, word, date = head.name, head.name.lower(), _whole(given[0])
        if node.operator == "conditional":
            if word != "expectation" or len(given) != 2 or date is None or abs(date) > FURTHEST:
                refuse(self.place, f"'{plain(name)}(...)(...)' is no EXPECTATION(-1)(x).")
            inner = self.bind(given[1])
            older = date < 0 and self.dates(inner)
            return Apply("expectation", (Number(float(date)), inner)) if older else inner
        if self.declared.kind(name) or name in self.locals:
            if date is None or len(given) > 1:
                refuse(self.place, f"the date in '{name}(...)' is no whole number. Is a * missing?")
            return self.named(name, date)
        if function := function_name(name, len(given)):
            return Apply(function, tuple(map(self.bind, given)))
        if (word, len(given)) == ("steady_state", 1):
            inner = self.bind(given[0])
            return Apply("steady_state", (inner,)) if self.dates(inner) else inner
        if word in ("diff", "adl", "var_expectation", "pac_expectation"):
            refuse(self.place, f"the operator {word} has no counterpart. Write it out.")
        refuse(self.place, external(name, self.declared))
