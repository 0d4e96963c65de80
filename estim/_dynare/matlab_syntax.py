"""MATLAB's lines as statements and formulas, and a file's statements nested in its if and for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import Any

from lark import Token, UnexpectedInput, v_args

from .formulas import Apply, Formula, Known, Name, Number, TooDeep, chain
from .grammar import CALL, Arithmetic
from .source import Place, parser, refuse
from .statements import MATLAB_TEXT, Statement

DEEPEST = 50

# Unlike Dynare's, a power is read from the left, so that a^-b^c is (a^-b)^c.
GRAMMAR = r"""
?expression: both | expression OR both -> binary
?both: order | both AND order -> binary
?order: range | order ORDER range -> binary
?range: sum | sum ":" sum [":" sum] -> steps
?sum: product ((PLUS | MINUS) product)*
?product: signed (TIMES signed)*
?signed: power | (PLUS | MINUS) signed -> sign | NOT signed -> denial
?power: atom | power POWER exponent -> binary | power TURN -> turned
?exponent: atom | (PLUS | MINUS) exponent -> sign
?atom: NUMBER -> number | TEXT -> text | reference | "(" expression ")"
    | "[" row (";" row)* "]" -> matrix
?reference: NAME -> name
    | reference "." NAME -> member
    | reference "(" [index ("," index)*] ")" -> call
?index: expression | ":" -> whole
row: [expression] ("," [expression])*

OR: "||"
AND: "&&"
ORDER.2: "<=" | ">=" | "==" | "~=" | "!=" | "<" | ">"
NOT: "~" | "!"
TIMES.2: ".*" | "./" | "*" | "/" | "\\"
POWER.2: ".^" | "^"
TURN: "`"
PLUS: "+"
MINUS: "-"
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+(\.(?![*\/^])[0-9]*)?|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
TEXT: /'([^'\n]|'')*'|"[^"\n]*"/
%ignore /\s+/
"""
#: In a product's signs, each of which is one character.
ELEMENTWISE = {".*": "x", "./": "d"}

_TOKEN = re.compile(
    rf"(?P<space>[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)|(?P<text>{MATLAB_TEXT})|(?P<turn>\.?')"
    r"|(?P<number>(?:\d++(?:\.(?![*/^.'])\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?)"
    r"|(?P<name>[A-Za-z_]\w*+)|(?P<sign>[<>~!=]=|\.[*/^]|\|\||&&|\n|.)",
    re.ASCII,
)
_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_BRANCHES = ("elseif", "else", "case", "otherwise", "catch")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")


@dataclass
class Code:
    """One of MATLAB's statements, as tokens with their kinds. Lists have all their commas."""

    tokens: list[tuple[str, str]]
    text: str
    place: Place
    remark: str = ""

    @property
    def word(self) -> str:
        return self.tokens[0][1] if self.tokens and self.tokens[0][0] == "name" else ""

    @property
    def names(self) -> list[str]:
        """Those of variables and functions, and not of fields."""
        pairs = pairwise([("", ""), *self.tokens])
        return [text for (_, last), (kind, text) in pairs if kind == "name" and last != "."]

    def part(self, start: int, stop: int | None = None) -> "Code":
        return Code(self.tokens[start:stop], self.text, self.place, self.remark)

    def sides(self) -> tuple["Code | None", "Code"]:
        """What is assigned to, if anything, and the value."""
        if ("sign", "=") not in self.tokens[1:]:
            return None, self
        at = self.tokens.index(("sign", "="), 1)
        return self.part(0, at), self.part(at + 1)

    def formula(self) -> Formula | None:
        """None if it goes beyond the grammar."""
        text = " ".join("`" if kind == "turn" else text for kind, text in self.tokens)
        try:
            return parser(GRAMMAR, ("expression",), _Builder).parse(text)  # type: ignore[return-value]
        except (UnexpectedInput, TooDeep):
            return None


@dataclass
class Control:
    """An if, a loop, a switch or a try: the line that opens each branch, and what stands in it."""

    branches: list[tuple[Code, list["Step"]]] = field(default_factory=list)


Step = Statement | Code | Control


@v_args(inline=True)
class _Builder(Arithmetic):
    def product(self, *items: Any) -> Formula:
        return chain(items[0], *(ELEMENTWISE.get(x, x) for x in items[1:]))

    def steps(self, *ends: Formula | None) -> Formula:
        return Apply(":", tuple(end for end in ends if end))

    def denial(self, _: Token, operand: Formula) -> Formula:
        return Apply("==", (operand, Number(0.0)))

    def turned(self, operand: Formula, _: Token) -> Formula:
        return Apply("transpose", (operand,))

    def text(self, token: Token) -> Formula:
        return Known(token[1:-1].replace("''", "'"))

    def row(self, *items: Formula | None) -> Formula:
        return Apply("row", tuple(item for item in items if item))

    def matrix(self, *rows: Apply) -> Formula:
        return Apply("column", tuple(row for row in rows if row.arguments))

    def member(self, whole: Formula, name: Token) -> Formula:
        if isinstance(whole, Name):
            return Name(f"{whole.name}.{name}")
        return Apply("field", (whole,))

    def call(self, whole: Formula, *indices: Formula | None) -> Formula:
        return Apply(CALL, (whole, *(index for index in indices if index)))

    def whole(self) -> Formula:
        return Known(":")


def _statements(lines: list[Statement]) -> Iterator[Code]:
    text = "".join(f"{line.text}\n" for line in lines)
    places = [place for line in lines for place in line.places]
    remarks = {line.places[-1]: line.remark for line in lines}
    tokens: list[tuple[str, str]] = []
    brackets: list[str] = []
    line = first = start = 0
    spaced = False

    def finished(end: int) -> Code:
        place = places[min(first, len(places) - 1)]
        return Code(tokens, text[start:end].strip(), place, remarks.get(place, ""))

    for found in _TOKEN.finditer(text):
        kind, token = found.lastgroup or "", found[0]
        if not tokens:
            first, start = line, found.start()
        line += token.count("\n")
        if kind == "space":
            spaced = True
            continue
        if token in (";", ",", "\n") and brackets[-1:] != ["["] and (token == "\n" or not brackets):
            if tokens:
                yield finished(found.start())
            tokens, brackets = [], []
            continue
        if brackets[-1:] == ["["] and spaced and _parts_a_list(tokens[-1], found):
            tokens.append(("sign", ","))
        tokens.append((kind, ";" if token == "\n" else token))
        if token in ("(", "[", "{"):
            brackets.append("(" if token == "(" else "[")
        elif token in (")", "]", "}"):
            del brackets[-1:]
        elif len(tokens) == 1 and token in ("else", "try", "otherwise"):
            yield finished(found.end())
            tokens = []
        spaced = False
    if tokens:
        yield finished(len(text))


def _parts_a_list(last: tuple[str, str], found: re.Match[str]) -> bool:
    """Whether a space does: [a -b] has two elements, and [a - b] has one."""
    unary = found[0] in "+-~" and not found.string[found.end() : found.end() + 1].isspace()
    begins = found.lastgroup in ("text", "number", "name") or found[0] in "([{" or unary
    return begins and (last[0] != "sign" or last[1] in ")]}")


def flattened(statements: list[Statement]) -> list[Statement | Code]:
    """Dynare's statements as they are, and MATLAB's lines cut at their own semicolons."""
    groups = groupby(statements, lambda statement: statement.word == "matlab")
    return [x for native, group in groups for x in (_statements(list(group)) if native else group)]


def nested(steps: list[Statement | Code]) -> list[Step]:
    """MATLAB's if and for govern Dynare's statements too, which it runs as MATLAB."""
    top: list[Step] = []
    stack: list[Control] = []
    for step in steps:
        body = stack[-1].branches[-1][1] if stack else top
        if not isinstance(step, Code) or step.word not in (*_OPENERS, *_BRANCHES, *_CLOSERS):
            body.append(step)
        elif step.word in _OPENERS:
            if len(stack) == DEEPEST:
                refuse(
                    step.place, f"MATLAB's blocks are nested deeper than the limit of {DEEPEST}."
                )
            stack.append(Control([(step, [])]))
            body.append(stack[-1])
        elif stack and step.word in _BRANCHES:
            stack[-1].branches.append((step, []))
        elif len(step.tokens) > 1 or step.word in _BRANCHES:
            body.append(step)
        else:  # Old files often have one end too many, after a block of Dynare's.
            del stack[-1:]
    return top
