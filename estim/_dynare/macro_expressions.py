"""The values of the macro language: booleans, reals, strings, tuples and arrays."""

import math
import operator
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any

from lark import Token, Tree, UnexpectedInput

from .source import parser, plain, unexpected

#: Each line written, pass of a loop and operation is a step, as is each element that one makes.
STEPS = 500_000
#: How deep directives, includes, arrays and the parts of an expression may each be nested.
DEEPEST = 100

GRAMMAR = r"""
definition: NAME [parameters] ["=" expression]
parameters: "(" NAME ("," NAME)* ")"
loop: names "in" range ["when" expression]
names: NAME | "(" NAME ("," NAME)* ")"

?expression: both | expression "||" both -> either
?both: equality | both "&&" equality -> each
?equality: order | equality EQUAL order -> binary
?order: member | order ORDER member -> binary
?member: range | range "in" range -> within
?range: union | union ":" union [":" union] -> steps
?union: common | union UNION common -> binary
?common: sum | common COMMON sum -> binary
?sum: term | sum (PLUS | MINUS) term -> binary
?term: signed | term TIMES signed -> binary
?signed: power | (PLUS | MINUS | NOT) signed -> unary | CAST signed -> cast
?power: atom | atom POWER exponent -> binary
?exponent: atom | (PLUS | MINUS) signed -> unary
?atom: NUMBER -> number | STRING -> string | NAME -> name
    | NAME "(" _items? ")" -> call
    | NAME "[" _items "]" -> index
    | "(" expression ")"
    | "(" expression "," _items? ")" -> tuple
    | "[" _items? "]" -> array
    | "[" expression "for" loop "]" -> mapped
    | "[" expression "when" expression "]" -> filtered
_items: expression ("," expression)*

CAST.2: /\(\s*(bool|real|string|tuple|array)\s*\)/
EQUAL: "==" | "!="
ORDER: "<=" | ">=" | "<" | ">"
UNION: /\|(?!\|)/
COMMON: /&(?!&)/
TIMES: "*" | /\/(?!\/)/
PLUS: "+"
MINUS: "-"
NOT: "!"
POWER: "^"
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /"[^"]*"/
%ignore /\s+/
%ignore /\/\/.*/
"""

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_KINDS = {bool: "boolean", float: "real", str: "string", tuple: "tuple", list: "array"}
_IN_MATH = "exp log log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma"
_OF_REALS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in [*_IN_MATH.split(), "lgamma"]},
    "ln": math.log,
    "abs": abs,
    "max": max,
    "min": min,
    "mod": math.fmod,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normcdf": lambda x, mean=0, sd=1: math.erfc((mean - x) / sd / 2**0.5) / 2,
    "normpdf": lambda x, mean=0, sd=1: math.exp(-(((x - mean) / sd) ** 2) / 2) / sd / math.tau**0.5,
}


class MacroError(Exception):
    """The reason alone. The caller knows the line."""


@lru_cache(4096)
def parse(text: str, start: str = "expression") -> Tree:
    try:
        return parser(GRAMMAR, ("expression", "definition", "loop")).parse(text, start)
    except UnexpectedInput as error:
        raise MacroError(f"cannot read the macro '{plain(text)}': {unexpected(error)}.") from None


def as_text(value: Any) -> str:
    """As Dynare writes it: reals have 15 digits."""
    if isinstance(value, list | tuple):
        return ("[{}]" if isinstance(value, list) else "({})").format(
            ", ".join(map(as_text, value))
        )
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.15g}"


def truth(value: Any) -> bool:
    if not isinstance(value, bool | float):
        raise MacroError(f"a condition is a boolean or a real, and this is a {_kind(value)}.")
    return bool(value)


def _kind(value: Any) -> str:
    return _KINDS[type(value)]


def _key(value: Any) -> tuple:
    """Values of different types are never equal, not even true and 1."""
    return type(value), tuple(map(_key, value)) if isinstance(value, list | tuple) else value


class Scope:
    """The macro variables and functions, and the steps that are left."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.functions: dict[str, tuple[list[str], Tree]] = {}
        self._left, self._depth = STEPS, 0

    def __contains__(self, name: str) -> bool:
        return name in self.variables or name in self.functions

    def spend(self, steps: float) -> None:
        self._left -= int(min(steps, STEPS + 1))
        if self._left < 0:
            raise MacroError(f"the macros take more than the limit of {STEPS:,} steps.")

    def weigh(self, value: Any, depth: int = 0) -> Any:
        """Pay for a value by its size, so that none can grow by doubling."""
        if depth > DEEPEST:
            raise MacroError(f"an array is nested deeper than the limit of {DEEPEST}.")
        self.spend(1 + len(value) // 16 if isinstance(value, str) else 1)
        for element in value if isinstance(value, list | tuple) else ():
            self.weigh(element, depth + 1)
        return value

    def define(self, text: str) -> None:
        name, parameters, body = parse(text, "definition").children
        if parameters and body:
            self.functions[str(name)] = list(map(str, parameters.children)), body
        else:
            self.variables[str(name)] = self.value(body) if body else 1.0

    def passes(self, names: list[Any], over: Tree, condition: Tree | None) -> Iterator[Any]:
        """Each element of an array that meets the condition, with the names bound to it."""
        if not isinstance(array := self.value(over), list):
            raise MacroError(f"a loop runs over an array, and this is a {_kind(array)}.")
        for element in array:
            parts = element if len(names) > 1 else (element,)
            if not isinstance(parts, tuple) or len(parts) != len(names):
                raise MacroError(f"this loop needs tuples of {len(names)}.")
            self.variables.update(zip(map(str, names), parts, strict=True))
            self.spend(1)
            if condition is None or truth(self.value(condition)):
                yield element

    def value(self, tree: Tree) -> Any:
        self._depth += 1
        try:
            if self._depth > DEEPEST:
                raise MacroError(f"a macro expression is deeper than the limit of {DEEPEST}.")
            self.spend(1)
            result = getattr(self, f"_{tree.data}")(*tree.children)
            return result if tree.data == "name" else self.weigh(result)
        except (ArithmeticError, ValueError, TypeError):
            raise MacroError("a macro operator or function cannot take these values.") from None
        finally:
            self._depth -= 1

    def _number(self, token: Token) -> float:
        return float(token.lower().replace("d", "e"))

    def _string(self, token: Token) -> str:
        return token[1:-1]

    def _name(self, name: Token) -> Any:
        if name in ("true", "false"):
            return name == "true"
        if name not in self.variables:
            raise MacroError(f"the macro variable '{plain(name)}' is not defined. Give it with -D.")
        return self.variables[name]

    def _array(self, *items: Tree) -> list:
        return [self.value(item) for item in items]

    def _tuple(self, *items: Tree) -> tuple:
        return tuple(self._array(*items))

    def _either(self, left: Tree, right: Tree) -> bool:
        return truth(self.value(left)) or truth(self.value(right))

    def _each(self, left: Tree, right: Tree) -> bool:
        return truth(self.value(left)) and truth(self.value(right))

    def _within(self, element: Tree, array: Tree) -> bool:
        wanted, among = map(self.weigh, self._array(element, array))
        if not isinstance(among, list | tuple):
            raise TypeError
        return _key(wanted) in map(_key, among)

    def _steps(self, *ends: Tree | None) -> list[float]:
        first, *middle, last = self._reals([end for end in ends if end])
        step, values = middle[0] if middle else 1.0, []
        self.spend(max((last - first) / step, 0) / 2)
        while first <= last if step > 0 else first >= last:
            self.spend(1)
            values.append(first)
            first += step
        return values

    def _reals(self, trees: Any) -> list[float]:
        values = self._array(*trees)
        if any(type(value) is not float for value in values):
            raise TypeError
        return values

    def _unary(self, sign: Token, operand: Tree) -> Any:
        if sign == "!":
            return not truth(self.value(operand))
        return self._reals([operand])[0] * (-1 if sign == "-" else 1)

    def _binary(self, left: Tree, sign: Token, right: Tree) -> Any:
        a, b = map(self.weigh, self._array(left, right))
        kinds = type(a), type(b)
        if sign in ("==", "!="):
            return (_key(a) == _key(b)) == (sign == "==")
        if sign in _ORDER and kinds in ((float, float), (str, str)):
            return _ORDER[sign](a, b)
        if kinds == (float, float) and sign not in "|&":
            return math.pow(a, b) if sign == "^" else _ARITHMETIC[sign](a, b)
        if sign == "+" and kinds in ((str, str), (list, list)):
            return a + b
        if sign == "^" and kinds == (list, float) and b.is_integer() and b > 0:
            result = a
            for _ in range(int(b) - 1):
                result = self.weigh(self._product(result, a))
            return result
        if kinds == (list, list) and sign in "*-&|":
            return self._product(a, b) if sign == "*" else _of_sets(sign, a, b)
        raise MacroError(f"'{sign}' does not apply to a {_kind(a)} and a {_kind(b)}.")

    def _product(self, a: list, b: list) -> list:
        self.spend(len(a) * len(b))
        left, right = ([x if isinstance(x, tuple) else (x,) for x in side] for side in (a, b))
        return [self.weigh(x + y) for x, y in product(left, right)]

    def _cast(self, token: Token, operand: Tree) -> Any:
        kind, value = token.strip("() \t"), self.weigh(self.value(operand))
        several = isinstance(value, list | tuple)
        if kind in ("array", "tuple"):
            return (list if kind == "array" else tuple)(value if several else [value])
        if kind == "string":
            return as_text(value)
        (value,) = value if several else [value]
        if kind == "bool" and isinstance(value, str) and value.lower() in ("true", "false"):
            return value.lower() == "true"
        return float(value) if kind == "real" else bool(float(value))

    def _index(self, name: Token, *picks: Tree) -> Any:
        whole = self._name(name)
        places = [x for p in self._array(*picks) for x in (p if isinstance(p, list) else [p])]
        if any(type(x) is not float or x % 1 or not 1 <= x <= len(whole) for x in places):
            raise MacroError(f"an index of '{plain(name)}' is not one of 1 to {len(whole)}.")
        parts = [whole[int(place) - 1] for place in places]
        return "".join(parts) if isinstance(whole, str) else parts[0] if len(parts) == 1 else parts

    def _mapped(self, element: Tree, loop: Tree) -> list:
        names, over, condition = loop.children
        passes = self.passes(names.children, over, condition)
        return [self.weigh(self.value(element)) for _ in passes]

    def _filtered(self, head: Tree, condition: Tree) -> list:
        if head.data != "within":
            raise TypeError
        target, over = head.children
        names = target.children if target.data == "tuple" else [target]
        if any(name.data != "name" for name in names):
            raise TypeError
        return list(self.passes([name.children[0] for name in names], over, condition))

    def _call(self, name: Token, *arguments: Tree) -> Any:
        if name in self.functions:
            parameters, body = self.functions[name]
            given, outer = zip(parameters, self._array(*arguments), strict=True), self.variables
            self.spend(len(outer) // 16)
            self.variables = outer | dict(given)
            try:
                return self.value(body)
            finally:
                self.variables = outer
        if name in _OF_REALS:
            return float(_OF_REALS[name](*self._reals(arguments)))
        if name == "defined" and [argument.data for argument in arguments] == ["name"]:
            return str(arguments[0].children[0]) in self
        tests = {f"is{kind}": kind for kind in _KINDS.values()}
        if name not in ("length", "empty", "isempty", "sum", *tests):
            raise MacroError(f"the macro function '{plain(name)}' is not defined.")
        (value,) = self._array(*arguments)
        if name in tests:
            return _kind(value) == tests[name]
        if name == "sum":
            return float(sum(self.weigh(value)))
        return float(len(value)) if name == "length" else not len(value)


def _of_sets(sign: str, a: list, b: list) -> list:
    left, right = ({_key(x): x for x in side} for side in (a, b))
    if sign == "-":
        return [x for x in a if _key(x) not in right]
    if sign == "&":
        return [x for x in b if _key(x) in left]
    return a + [x for key, x in right.items() if key not in left]
