"""The grammar of Dynare's statements, written from its manual.

A power binds tighter than a sign, so -a^b is -(a^b), and a^-b^c is a^-(b^c). Dynare refuses a^b^c,
which MATLAB and Python read in opposite ways.
"""

import re
from typing import Any

from lark import Token, Transformer, UnexpectedInput, v_args

from .formulas import NESTING, Apply, Formula, Name, Number, TooDeep, chain
from .source import parser, plain, refuse, unexpected
from .statements import Statement

GRAMMAR = r"""
declaration: NAME [attributes] (entry ","?)*
entry: NAME [TEX] [attributes]
attributes: "(" attribute ("," attribute)* ")"
attribute: NAME ["=" STRING]

equation: tags* [expression ["=" expression]]
tags: "[" attribute ("," attribute)* "]"
local: "#" NAME "=" expression
assignment: NAME "=" expression
shock: NAME NAME [","? NAME] ["=" expression]
stderr: NAME expression
estimated: NAME [NAME] ("," field)*
field: [expression]

?expression: order | expression EQUAL order -> binary
?order: sum | order ORDER sum -> binary
?sum: product ((PLUS | MINUS) product)*
?product: signed (TIMES signed)*
?signed: power | (PLUS | MINUS) signed -> sign
?power: atom | atom POWER exponent -> binary
?exponent: atom | (PLUS | MINUS) signed -> sign
?atom: NUMBER -> number | NAME -> name | "(" expression ")"
    | NAME arguments -> call
    | NAME arguments arguments -> conditional
arguments: "(" expression ("," expression)* ")"

EQUAL: "==" | "!="
ORDER: "<=" | ">=" | "<" | ">"
TIMES: "*" | "/"
PLUS: "+"
MINUS: "-"
POWER: "^"
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /'[^']*'|"[^"]*"/
TEX: /\$[^$]*\$/
%ignore /\s+/
"""
_STARTS = ("declaration", "equation", "local", "assignment", "shock", "stderr", "estimated")
#: A call whose name is not yet known to be a function, a dated variable or a MATLAB array.
CALL = "call"


@v_args(inline=True)
class Arithmetic(Transformer):
    """What MATLAB's expressions have in common with Dynare's. Other rules become tuples."""

    def __default__(self, rule: str, children: list, meta: Any) -> Any:
        # Lark gathers a repetition in a rule of its own, which it expects to be a tree.
        return super().__default__(rule, children, meta) if rule[0] == "_" else tuple(children)

    def number(self, token: Token) -> Formula:
        return Number(float(token.lower().replace("d", "e")))

    def name(self, token: Token) -> Formula:
        return Name(str(token))

    def binary(self, left: Formula, sign: Token, right: Formula) -> Formula:
        return Apply(str(sign).replace("~", "!"), (left, right))

    def sign(self, sign: Token, operand: Formula) -> Formula:
        return operand if sign == "+" else Apply("negative", (operand,))

    def sum(self, *items: Any) -> Formula:
        return chain(*items)

    product = sum


@v_args(inline=True)
class _Builder(Arithmetic):
    def call(self, name: Token, arguments: tuple) -> Formula:
        return Apply(CALL, (Name(str(name)), *arguments))

    def conditional(self, name: Token, first: tuple, second: tuple) -> Formula:
        return Apply("conditional", (Name(str(name)), *first, *second))

    def attribute(self, key: Token, text: Token | None) -> tuple[str, str]:
        return str(key), text[1:-1] if text else ""


def parse(statement: Statement, start: str) -> Any:
    """The parts of the rule `start`, in a tuple, with None for each that is left out."""
    try:
        return parser(GRAMMAR, _STARTS, _Builder).parse(statement.text, start)
    except TooDeep:
        refuse(statement.place, f"this formula is nested deeper than the limit of {NESTING}.")
    except UnexpectedInput as error:
        lines, problem = statement.text.split("\n"), unexpected(error)
        line = min(max(error.line or 1, 1), len(lines), len(statement.places)) - 1
        advice = ""
        if problem.startswith("'^'"):
            advice = " A power of a power needs brackets: (a^b)^c or a^(b^c)."
        elif problem.startswith("'|'"):
            advice = " Declare the name with var, varexo or parameters, and not with |."
        elif line and re.match(r"\s*(\w+\s*(=|$)|[#[])", lines[line]):
            advice = " Does the line above lack its semicolon?"
        shown = plain(lines[line])
        refuse(statement.places[line], f"cannot read '{shown}': {problem}.{advice}")
