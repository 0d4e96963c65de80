"""The text of model.py: parameters, steady state, variables, shocks and equations."""

import json
import keyword
import re
import textwrap
from collections.abc import Iterable

from .equations import Equation
from .formulas import Apply, Definition, Formula, Name, Number, behind, parts, reads, value_of
from .parameters import NAMED_CORRELATIONS
from .python_text import (
    SPELLING,
    WIDTH,
    Printer,
    Text,
    assignment,
    call,
    lines,
    number_text,
    table,
)
from .source import Refusal, plain
from .translation import Translation

#: The functions that `solver` lacks: the module that each needs, and its definition.
HELPERS = {
    "erf": ("special", "erf = pointwise(special.erf)"),
    "erfc": ("special", "erfc = pointwise(special.erfc)"),
    "normcdf": ("stats", "normcdf = pointwise(stats.norm.cdf)"),
    "normpdf": ("stats", "normpdf = pointwise(stats.norm.pdf)"),
    "norminv": ("stats", "norminv = pointwise(stats.norm.ppf)"),
    "absolute": (
        "jnp",
        "absolute = pointwise(lambda x: jnp.sign(x) * x)  # Its slope at zero is zero.",
    ),
}
#: A default that has only these is written as it was typed.
_SIMPLE = ("sum", "product", "^", "negative", "exp", "log", "sqrt")


#: The names that Python, or the written function, has a use for.
_RESERVED = {*keyword.kwlist, "math", "__debug__", *(x.split(".")[0] for x in SPELLING.values())}


def model_name(found: Translation) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", found.path.stem).strip("_")[:60]
    taken = name in (*_RESERVED, "model", "pointwise", "jnp", "special", "stats")
    return name if name[:1].isalpha() and not taken else f"dynare_{name or 'model'}"


def log_name(found: Translation, name: str) -> str:
    """The output that a log-linear estimation observes."""
    name = f"log_{name}"
    while name in found.declared.symbols:
        name += "_"
    return name


def model_text(found: Translation) -> str:
    return _Writer(found).text()


def _quoted(text: str) -> Text:
    return Text(json.dumps(text, ensure_ascii=False))


def _comment(text: str, indent: int = 4) -> list[str]:
    margin = " " * indent + "# "
    return textwrap.wrap(plain(text, 600), WIDTH, initial_indent=margin, subsequent_indent=margin)


class _Writer:
    def __init__(self, found: Translation) -> None:
        self.found, self.free, self.symbols = found, found.parameters.free, found.declared.symbols
        self.body: list[str] = []
        self.named = {d: key for key, d in found.parameters.final.items()}
        self.correlations = self._correlations()
        guesses = list(found.guesses.values())
        #: A guess that no other reads stands in its variable's declaration.
        self.read = set(reads(*(each.formula for each in behind([*found.roots, *self.named]))))
        self.inline = {g for g in guesses if isinstance(g, Definition) and self._is_short(g)}
        self.taken = {*_RESERVED, *self.symbols}
        self.builder = self._fresh("m" if "m" not in self.symbols else "builder")
        self.names: dict[str | Definition, str] = {
            name: self._fresh(name) if name in _RESERVED else name for name in self.symbols
        }
        self.print = Printer(self.names)

    def _is_short(self, guess: Definition) -> bool:
        short = guess.kind == "guess" or not isinstance(guess.formula, Apply)
        return short and guess not in self.read

    def _correlations(self) -> dict[tuple[str, str], Formula]:
        """Many named correlations would make a Cholesky factor of thousands of terms."""
        given, estimated = dict(self.found.correlations), self.found.estimation.estimated
        for pair, formula in given.items() if len(given) > NAMED_CORRELATIONS else ():
            sources = reads(formula)
            if all(d in self.free and d.value == self.free[d] for d in sources) and not any(
                self.named[d] in estimated for d in sources
            ):
                given[pair] = Number(float(value_of(formula)))
                del self.named[sources[0]]
        return given

    def _fresh(self, name: str) -> str:
        base, count = name.rstrip("_"), 1
        while name in self.taken:
            count += 1
            name = f"{base}_" if count == 2 and name == base else f"{base}_{count}"
        self.taken.add(name)
        return name

    def _name(self, definition: Definition) -> str:
        name, kind = definition.name, self.found.declared.kind(definition.name)
        if definition in self.named and kind:
            return self.names[name]
        suffix = "_guess" if definition.kind == "guess" else "_ss"
        if kind == "parameters":  # A value that a later assignment replaced.
            suffix = "_before"
        return self._fresh(name + suffix if kind else name)

    def add(self, code: list[str], *remarks: str) -> None:
        remark = plain(next(filter(None, remarks), ""), 600)
        if remark and len(code) == 1 and len(code[0]) + len(remark) + 4 <= WIDTH:
            self.body.append(f"{code[0]}  # {remark}")
        else:
            self.body += [*_comment(remark), *code]

    def section(self, title: str) -> None:
        if self.body[-1:] and self.body[-1].startswith("    # ") and self.body[-2:-1] == [""]:
            del self.body[-2:]  # The last section had nothing in it.
        self.body += ["", f"    # {title}"]

    def define(self, formulas: Iterable[Formula]) -> None:
        """Write the definitions that these read, unless they are written."""
        for each in behind(formulas, [*self.free, *self.print.written]):
            if each in self.print.written:
                continue
            symbol = self.symbols.get(each.name) if each in self.named else None
            remarks = [symbol.description if symbol else "", each.remark]
            if each in self.free:
                self.print.written[each] = Text("")
                text = self._method("parameter", _quoted(each.name), self._default(each))
                remarks[:0] = [self._formula(each)] * (each in self.found.parameters.held)
            else:
                text = self.print.written[each] = self.print(each.formula, each.place)
            self.names[each] = self._name(each)
            self.add(assignment(self.names[each], text), *remarks)

    def _method(self, name: str, *arguments: Text) -> Text:
        return call(f"{self.builder}.{name}", *arguments)

    def _default(self, parameter: Definition) -> Text:
        nodes = list(parts(parameter.formula))
        if all(isinstance(n, Number) or getattr(n, "operator", "") in _SIMPLE for n in nodes):
            printer = Printer({}, {name: f"math.{name}" for name in _SIMPLE})
            text = printer(parameter.formula, parameter.place)
            self.print.functions |= printer.functions
            return text
        return Text(number_text(parameter.value))

    def _formula(self, parameter: Definition) -> str:
        sources = reads(parameter.formula)
        printer = Printer({each: self.names.get(each, each.name) for each in sources})
        printer.written = dict.fromkeys(sources, Text(""))
        return f"Fixed, as in Dynare, at {printer(parameter.formula, parameter.place).flat}"

    def optional(self, definitions: Iterable[Definition]) -> None:
        """These may be of no use to the model, and then it is no fault if one has no value."""
        needed = set(behind(self.found.roots, self.free))
        for each in sorted(definitions, key=lambda definition: definition.serial):
            try:
                self.define([each])
            except Refusal:
                if each in needed:
                    raise

    def text(self) -> str:
        found, final = self.found, self.named
        self.section("Parameters")
        self.optional(d for d, key in final.items() if key[0] == "level" or d.kind == "parameter")
        self.section("The steady state" if found.declared.steady_state else "Guesses")
        steady = [d for d in behind([*found.guesses.values(), *final]) if d.kind == "steady"]
        self.optional(d for d in steady if d not in self.inline)
        self.define(g.formula if g in self.inline else g for g in found.guesses.values())  # type: ignore[union-attr]
        self.section("Variables")
        self.variables()
        self.section("Shocks")
        self.shocks()
        self.section("Equations")
        self.equations()
        return "\n".join([*self.head(), *self.body[1:], ""])

    def variables(self) -> None:
        for name in self.found.declared.names("var"):
            guess: Formula = self.found.guesses.get(name, Number(0.0))
            arguments = [_quoted(name)]
            place, remark = self.symbols[name].place, self.symbols[name].description
            if isinstance(guess, Definition) and guess in self.inline:
                place, guess = guess.place, guess.formula
            if (text := self.print(guess, place)).flat != "0":
                arguments.append(Text(f"guess={text.flat}", pieces=(("guess=", text),)))
            if name in self.found.declared.predetermined:
                dated = f"predetermined, so the file's {name} is {self.names[name]}.lag"
                remark = f"{remark}; {dated}" if remark else dated
            self.add(assignment(self.names[name], self._method("scalar", *arguments)), remark)

    def shocks(self) -> None:
        found = self.found
        self.optional(each for each, key in self.named.items() if each.kind == "shock")
        self.define(found.means.values())
        sds = {
            n: self.print(found.parameters.final["stderr", n], found.place) for n in found.shocks
        }
        if self.correlations:
            pairs = [
                (f'("{a}", "{b}")', self.print(formula, found.place))
                for (a, b), formula in self.correlations.items()
            ]
            sizes = table([(_quoted(name).flat, sd) for name, sd in sds.items()])
            targets = ", ".join(self.names[name] for name in found.shocks)
            if len(targets) > WIDTH - 24:
                self.body += ["    (", *(f"        {self.names[n]}," for n in found.shocks)]
                targets = ")"
            self.body += assignment(targets, self._method("shocks", sizes, table(pairs)))
        for name, sd in sds.items():
            own, mean = self.names[name], found.means.get(name)
            shock = own if self.correlations else f'{sd.flat} * {self.builder}.shock("{name}")'
            remark = self.symbols[name].description
            if mean or not self.correlations:
                self.add([f"    {own} = {f'{self.names[mean]} + ' if mean else ''}{shock}"], remark)
            elif remark:
                self.body += _comment(f"{name}: {remark}")

    def equations(self) -> None:
        found, labels = self.found, set[str]()
        for item in found.equations.dynamic:
            above = (
                item.statement.above if isinstance(item, Equation) else found.equations.above[item]
            )
            if above and self.body[-1] != "    # Equations":
                self.body.append("")
            self.body += [line for remark in above for line in _comment(remark)]
            if isinstance(item, Definition):
                self.define([item])
                continue
            self.define([item.gap])
            sides = [
                self.print(side, item.statement.place) for side in (item.left, item.right) if side
            ]
            labels.add(label := self._label(item, len(labels) + 1, labels))
            tags = [f"{k}: {v}" if v else k for k, v in item.tags.items() if k != "name"]
            code = lines(self._method("equation", _quoted(label), *sides), 4)
            self.add(code, "; ".join(filter(None, [*tags, item.statement.remark])))
        if found.estimation.in_logs:
            self.section("What the data measure")
            self.print.functions.add("log")
            for name in found.declared.observed:
                output = f"{log_name(found, name)}=log({self.names[name]})"
                self.body.append(f"    {self.builder}.outputs({output})")

    def _label(self, equation: Equation, number: int, taken: set[str]) -> str:
        """Its tag or, as in Dynare, the variable that is alone on its left, or its number."""
        left, label = equation.left, plain(equation.tags.get("name", ""), 200)
        if not label and isinstance(left, Name) and not left.date and left.name not in taken:
            label = left.name
        label = label or f"equation {number}"
        # A file that a model names in full travels with it, into stores and to workers.
        while label in taken or re.search(r"\.\w*[A-Za-z]\w*[/\\.]*$|^[/\\~].*[^)]$", label):
            label += f" ({number})"
        return label

    def head(self) -> list[str]:
        found, used = self.found, self.print.functions
        helpers = [HELPERS[name] for name in HELPERS if name in used]
        own = {"model", *(used - {"math", "np", *HELPERS}), *["pointwise"] * bool(helpers)}
        modules = {module for module, _ in helpers}
        imports = ["import jax.numpy as jnp"] * ("jnp" in modules)
        imports += ["import numpy as np"] * ("np" in used)
        if of_scipy := ", ".join(sorted(modules - {"jnp"})):
            imports.append(f"from jax.scipy import {of_scipy}")
        file = re.sub(r"[^\w .+-]", "_", plain(found.path.name))
        command = found.state.command
        where = f"its {command.word} on line {command.place.line}" if command else "its end"
        return [
            *["import math", ""] * ("math" in used),
            *imports,
            *[""] * bool(imports),
            f"from solver import {', '.join(sorted(own))}",
            *[""] * bool(helpers),
            *(line for _, line in helpers),
            *("", "", "@model"),
            f"def {model_name(found)}({self.builder}):",
            f'    """The model in {file}, as it stands at {where}."""',
        ]
