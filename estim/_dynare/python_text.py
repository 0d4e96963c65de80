"""Formulas as Python, with no more brackets than they need, in lines that fit.

All that is written comes from here: numbers, operators, the functions listed below, and names that
the grammar has let through. So no text of the file's can become code.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .formulas import COMPARISONS, Apply, Definition, Formula, Known, Name, Number, value_of
from .source import Place, refuse

WIDTH = 100
#: A longer sum is bracketed in parts, since Python and the solver recurse along it.
TERMS = 24
#: The longest chain of operations, through definitions too, that a model may have.
DEEPEST = 200
COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(6)

#: Each function's name in Python.
SPELLING = {
    **{
        name: name
        for name in ("exp", "log", "sqrt", "erf", "erfc", "normcdf", "normpdf", "norminv")
    },
    **{name: f"np.{name}" for name in ("log10", "cbrt", "sign", "sin", "cos", "tan")},
    **{name: f"np.{name}" for name in ("sinh", "cosh", "tanh")},
    **{f"a{n}{h}": f"np.arc{n}{h}" for n in ("sin", "cos", "tan") for h in ("", "h")},
    "max": "maximum",
    "min": "minimum",
    "abs": "absolute",
}


class Text(NamedTuple):
    """On one line, and as `pieces` between which lines may break: (what precedes, operand)."""

    flat: str
    rank: int = ATOM
    pieces: tuple[tuple[str, "Text"], ...] = ()
    #: What stands before and after the pieces, if they are in brackets.
    around: tuple[str, str] | None = None
    #: Its value, if Python itself would work it out.
    number: float | None = None
    depth: int = 0


def number_text(value: float) -> str:
    text = str(int(value)) if value % 1 == 0 and abs(value) < 1e15 else repr(float(value))
    return text.replace("e-0", "e-").replace("e+", "e")


def _enclosed(opening: str, items: list[Text], closing: str = ")") -> Text:
    flat = opening + ", ".join(item.flat for item in items) + closing
    depth = 1 + max(item.depth for item in items)
    return Text(flat, ATOM, tuple(("", item) for item in items), (opening, closing), None, depth)


def call(function: str, *arguments: Text) -> Text:
    return _enclosed(f"{function}(", list(arguments))


def _at_least(rank: int, text: Text) -> Text:
    if text.rank >= rank:
        return text
    return _enclosed("(", [text])._replace(number=text.number, depth=text.depth)


def _joined(rank: int, pieces: list[tuple[str, Text]]) -> Text:
    flat = " ".join(sign + text.flat for sign, text in pieces)
    depth = max(text.depth + len(pieces) - max(i, 1) for i, (_, text) in enumerate(pieces))
    return Text(flat, rank, tuple(pieces), depth=depth)


def _dated(text: Text, periods: int) -> Text:
    if not periods:
        return text
    step = ".lead" if periods > 0 else ".lag"
    return _followed(text, step * abs(periods) if abs(periods) < 3 else f".shift({periods})")


def _followed(text: Text, suffix: str) -> Text:
    text = _at_least(ATOM, text)
    around = text.around and (text.around[0], text.around[1] + suffix)
    return text._replace(flat=text.flat + suffix, around=around, depth=text.depth + 2)


class Printer:
    """`names` has the Python name of each variable, shock and definition."""

    def __init__(
        self, names: Mapping[str | Definition, str], spelling: Mapping[str, str] = SPELLING
    ) -> None:
        self.names, self.spelling = names, spelling
        self.functions: set[str] = set()
        #: The definitions that have been written, each as its formula was.
        self.written: dict[Definition, Text] = {}

    def __call__(self, formula: Formula, place: Place) -> Text:
        def write(node: Formula) -> Text:
            if isinstance(node, Name):
                return _dated(Text(self.names[node.name]), node.date)
            if isinstance(node, Definition):
                known = self.written[node]
                return Text(self.names[node], number=known.number, depth=known.depth)
            if isinstance(node, Number | Known):
                rank = SIGN if node.value < 0 else ATOM
                return Text(number_text(finite(node.value)), rank, number=node.value)
            arguments = list(map(write, node.arguments))
            text = self._applied(node, arguments, finite)
            if any(argument.number is None for argument in arguments):
                return text
            numbers = tuple(Number(argument.number or 0.0) for argument in arguments)
            return text._replace(number=finite(value_of(Apply(node.operator, numbers, node.signs))))

        def finite(value: float) -> float:
            if not math.isfinite(value):
                refuse(place, f"a part of this formula comes to {value}, which is no real number.")
            return float(value)

        if (text := write(formula)).depth > DEEPEST:
            refuse(
                place, f"this rests on a chain of more than the limit of {DEEPEST:,} operations."
            )
        return text

    def _applied(self, node: Apply, arguments: list[Text], finite: Callable) -> Text:
        operator, first = node.operator, arguments[0]
        if node.signs:
            if "/" in node.signs:  # Python would stop at 1 / 0 * x, before it came to x.
                for sign, text in zip(node.signs, arguments[1:], strict=True):
                    finite(math.inf if sign == "/" and text.number == 0 else 0.0)
            return _chain(SUM if operator == "sum" else PRODUCT, node.signs, arguments)
        if operator in COMPARISONS:
            left, right = (_at_least(SUM, each) for each in arguments)
            return _joined(COMPARISON, [("", left), (f"{operator} ", right)])
        if operator == "negative":
            inner = _at_least(POWER, first)
            return Text(f"-{inner.flat}", SIGN, (("-", inner),), depth=inner.depth + 1)
        if operator == "^":
            base, power = _at_least(ATOM, first), arguments[1]
            power = (
                power if power.rank == SIGN and "**" not in power.flat else _at_least(ATOM, power)
            )
            joined = _joined(POWER, [("", base), ("** ", power)])
            simple = all(not set(each.flat) & set("( ") for each in (base, power))
            return joined._replace(flat=f"{base.flat}**{power.flat}") if simple else joined
        if operator == "steady_state":
            return _followed(first, ".steady")
        if operator == "expectation":
            age = -int(first.number or 0)
            return _dated(_dated(arguments[1], age), -age)
        self.functions.add(self.spelling[operator].partition(".")[0])
        return call(self.spelling[operator], *arguments)


def _chain(rank: int, signs: str, operands: list[Text]) -> Text:
    pieces = [("", _at_least(rank, operands[0]))]
    pieces += [(f"{s} ", _at_least(rank + 1, x)) for s, x in zip(signs, operands[1:], strict=True)]
    while rank == SUM and len(pieces) > 2 * TERMS:
        groups = [pieces[start : start + TERMS] for start in range(0, len(pieces), TERMS)]
        pieces = [("+ " * bool(index), _group(group)) for index, group in enumerate(groups)]
    return _joined(rank, pieces)


def _group(pieces: list[tuple[str, Text]]) -> Text:
    (sign, head), *rest = pieces
    return _at_least(ATOM, _joined(SUM, [("-" * (sign == "- "), head), *rest]))


def lines(text: Text, indent: int, before: str = "", after: str = "") -> list[str]:
    """Within brackets, where a line may break anywhere."""
    margin = " " * indent
    if len(margin + before + text.flat + after) <= WIDTH or not text.pieces:
        return [margin + before + text.flat + after]
    if text.around:
        items, (opening, closing) = [item for _, item in text.pieces], text.around
        inside = [f"{margin}    {', '.join(item.flat for item in items)}"]
        if len(inside[0]) > WIDTH or (len(items) > 1 and opening.endswith("{")):
            comma = "," * (len(items) > 1)
            inside = [line for item in items for line in lines(item, indent + 4, "", comma)]
        return [margin + before + opening, *inside, margin + closing + after]
    found = []
    for index, (sign, piece) in enumerate(text.pieces):
        end = after if index == len(text.pieces) - 1 else ""
        found += lines(piece, indent, before * (not index) + sign, end)
    return found


def assignment(target: str, text: Text, indent: int = 4) -> list[str]:
    if indent + len(f"{target} = {text.flat}") > WIDTH and text.pieces and not text.around:
        text = _enclosed("(", [text])
    return lines(text, indent, f"{target} = ")


def table(entries: list[tuple[str, Text]]) -> Text:
    """A dictionary. Its keys are written already."""
    items = [
        Text(f"{key}: {x.flat}", ATOM, ((f"{key}: ", x),), depth=x.depth) for key, x in entries
    ]
    return _enclosed("{", items, "}")
