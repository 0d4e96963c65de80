"""Formulas as trees, and their values. Nothing here reaches Python's own evaluator."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from scipy import special

from .source import Place

#: Brackets within brackets. Python itself reads no more than 200.
NESTING = 80


class TooDeep(Exception):
    """A formula is nested deeper than `NESTING`."""


@dataclass(frozen=True, eq=False)
class Number:
    value: float


@dataclass(frozen=True, eq=False)
class Name:
    name: str
    date: int = 0


@dataclass(frozen=True, eq=False)
class Known:
    """What MATLAB code comes to, where no formula is kept: a matrix, a text, a structure."""

    value: Any
    #: Whether parameters went into it.
    derived: bool = False


@dataclass(frozen=True, eq=False)
class Apply:
    """An operator or a function. For "sum" and "product", `signs` stand between the arguments."""

    operator: str
    arguments: tuple["Formula", ...]
    signs: str = ""
    nesting: int = field(init=False)

    def __post_init__(self) -> None:
        inner = (each.nesting for each in self.arguments if isinstance(each, Apply))
        object.__setattr__(self, "nesting", 1 + max(inner, default=0))
        if self.nesting > NESTING:
            raise TooDeep


@dataclass(frozen=True, eq=False)
class Definition:
    """One assignment. A formula that reads a name holds the assignment that was then in force.

    `kind` is "parameter", "helper" (a MATLAB variable), "steady" (in steady_state_model), "guess",
    "shock", or "local" (a # in the model, which has no value).
    """

    name: str
    kind: str
    formula: "Formula"
    place: Place
    value: Any = math.nan
    remark: str = ""
    serial: int = field(default_factory=count().__next__)


Formula = Number | Name | Known | Apply | Definition


def _normpdf(x: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    return np.exp(-np.square(np.divide(x - mean, sd)) / 2) / (sd * math.sqrt(math.tau))


#: Dynare's functions, with the numbers of arguments that each takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    **{
        name: (getattr(np, name), (1,))
        for name in ("exp", "log", "log10", "sqrt", "cbrt", "sign", "abs")
    },
    **{
        name + h: (getattr(np, name + h), (1,)) for name in ("sin", "cos", "tan") for h in ("", "h")
    },
    **{
        f"a{name}{h}": (getattr(np, f"arc{name}{h}"), (1,))
        for name in ("sin", "cos", "tan")
        for h in ("", "h")
    },
    "erf": (special.erf, (1,)),
    "erfc": (special.erfc, (1,)),
    "max": (np.maximum, (2,)),
    "min": (np.minimum, (2,)),
    "normcdf": (lambda x, mean=0.0, sd=1.0: special.ndtr(np.divide(x - mean, sd)), (1, 3)),
    "normpdf": (_normpdf, (1, 3)),
}
#: MATLAB's own, which only a calibration can use.
QUANTILE = {"norminv": (lambda p, mean=0.0, sd=1.0: mean + sd * special.ndtri(p), (1, 3))}
COMPARISONS = {
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
SIGNS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: entry[0] for name, entry in (FUNCTIONS | QUANTILE).items()},
    **{sign: (lambda a, b, test=test: test(a, b) * 1.0) for sign, test in COMPARISONS.items()},
    "^": np.power,
    "negative": np.negative,
    "steady_state": lambda x: x,
    "expectation": lambda _, x: x,
}


def function_name(name: str, arguments: int) -> str | None:
    """The one spelling of a function of Dynare's, if this is one."""
    name = {"ln": "log"}.get(name.lower(), name.lower())
    return name if name in FUNCTIONS and arguments in FUNCTIONS[name][1] else None


def value_of(formula: Formula, read: Callable[[Any], Any] | None = None) -> Any:
    """In a steady state. `read` gives names and definitions, which otherwise have their own."""

    def value(node: Formula) -> Any:
        if isinstance(node, Number | Known):
            return node.value
        if not isinstance(node, Apply):
            return read(node) if read else getattr(node, "value", math.nan)
        first, *others = map(value, node.arguments)
        if not node.signs:
            return _OPERATORS[node.operator](first, *others)
        for sign, other in zip(node.signs, others, strict=True):
            first = SIGNS[sign](first, other)
        return first

    with np.errstate(all="ignore"):
        return value(formula)


def parts(*formulas: Formula) -> Iterator[Formula]:
    """Every node, down to the definitions but not into them."""
    stack = list(formulas)[::-1]
    while stack:
        yield (node := stack.pop())
        stack.extend(node.arguments[::-1] if isinstance(node, Apply) else ())


def reads(*formulas: Formula) -> list[Definition]:
    return list(dict.fromkeys(node for node in parts(*formulas) if isinstance(node, Definition)))


def behind(formulas: Iterable[Formula], ends: Iterable[Definition] = ()) -> list[Definition]:
    """The definitions that formulas rest on, earliest first, but none behind `ends`."""
    found, stack, closed = set[Definition](), reads(*formulas), set(ends)
    while stack:
        if (definition := stack.pop()) not in found:
            found.add(definition)
            stack.extend(() if definition in closed else reads(definition.formula))
    return sorted(found, key=lambda definition: definition.serial)


def chain(first: Formula, *rest: Any) -> Formula:
    """a, "+", b, "-", c as one node, so that a long sum is not a deep one."""
    if not rest:
        return first
    signs = "".join(rest[::2])
    return Apply("sum" if signs[0] in "+-" else "product", (first, *rest[1::2]), signs)
