"""Write reference.md from the docstrings and the commands' help: python docs/reference.py

Every name in `__all__` is public, and so is every member without an underscore that `INTERNAL`
does not list. Attributes are those under "Attributes:" in their class's docstring.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

import typer

import estim
import solver
from estim._cli import app

PAGE = Path(__file__).with_suffix(".md")
HEAD = """\
# Reference

Every public name and every flag. Later releases keep all of it working; anything else is private.
[Python and the commands](python.md) has the conventions that they share. `python docs/reference.py`
writes this page from the docstrings, so `help()` and `--help` say the same."""
#: Members that only estim's own modules use, by the class that defines or inherits them.
INTERNAL = {
    "Run": """changed check_data data engine estimates exact grids has_likelihood joint likelihood
        portable require_gradient with_grids with_method""",
    "Model": "check_name check_range",
    "Expression": "arguments axes leaves with_arguments",
    "Axis": "continuous",
    "Engine": "anchor steady_point tuned",
    "Solution": "from_arrays layout to_arrays",
    "Diagnosis": "atoms",
    "Distribution": "continuous_density law",
    "Covariance": "along on hurst smoothness",
    "Concern": "describe",
}
#: Classes that users are handed, and never call.
MADE_BY_ESTIM = {"Run", "Model", "Builder", "Expression", "Axis", "SparseGrid", "Solution"}
MADE_BY_ESTIM |= {"Perturbation", "Projection", "ForesightPath", "Diagnosis"}


def described(value: object) -> tuple[str, dict[str, str]]:
    """A docstring's text, and the attributes that it lists."""
    text, _, listed = (inspect.getdoc(value) or "").partition("Attributes:\n")
    return text.strip(), dict(re.findall(r"^ +(\w+): (.*)", listed, re.MULTILINE))


def members(kind: type) -> dict[str, type]:
    """A class's public members, each with the class that has its description."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("estim", "solver"))]
    hidden = {name for base in ours for name in INTERNAL.get(base.__name__, "").split()}
    found = dict.fromkeys(described(kind)[1], kind)
    for base in ours:
        for name in vars(base):
            if name[0] != "_" and name not in hidden:
                found.setdefault(name, base)
    return {} if issubclass(kind, Enum) else found


def _call(name: str, function: Any) -> str:
    listed = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in listed if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def _item(label: str, text: str) -> str:
    lines = textwrap.wrap(" ".join(text.split()), 96, break_on_hyphens=False)
    start = "\n  " if lines and len(label) + len(text) > 94 else " "
    return f"- `{label}`:{start}" + "\n  ".join(lines)


def _members(kind: type) -> Iterator[str]:
    attributes, inherited = described(kind)[1], {}
    for name, owner in members(kind).items():
        if owner is not kind and owner.__name__ in solver.__all__:
            inherited.setdefault(owner.__name__, []).append(f"`.{name}`")
        elif name in attributes:
            yield _item(f".{name}", attributes[name])
        else:
            member = getattr(kind, name)
            plain = isinstance(member, property | cached_property)
            label = f".{name}" if plain else _call(f".{name}", member)
            yield _item(label, described(member)[0])
    for owner, names in inherited.items():
        yield f"- As in [`{owner}`](#class-solver{owner.lower()}): {', '.join(names)}."
    calls = [vars(base).get("__call__") for base in kind.__mro__]
    if call := next((call for call in calls if call and call.__doc__), None):
        yield _item(_call("", call), f"Called as a function. {call.__doc__}")


def _entry(package: str, key: str, value: Any) -> Iterator[str]:
    name, is_class = f"{package}.{key}", inspect.isclass(value)
    yield f"### {'class ' * is_class}`{name}`"
    if not is_class or not (key in MADE_BY_ESTIM or issubclass(value, Enum | Exception)):
        yield f"`{_call(key, value)}`"
    yield described(value)[0]
    if is_class and issubclass(value, Enum):
        yield ", ".join(f"`{n}` ({int(x)})" for n, x in value.__members__.items()) + "."
    elif is_class:
        yield "\n".join(_members(value))


def _command(name: str, command: Any) -> Iterator[str]:
    arguments = [p.metavar for p in command.params if p.opts[0][0] != "-"]
    yield f"### `estim {name}`"
    yield f"`{' '.join(['estim', name, *arguments])}`"
    yield command.help
    lines = []
    for flag in (p for p in command.params if p.opts[0][0] == "-"):
        label = " ".join(
            [", ".join(flag.opts), "" if flag.is_flag else flag.metavar or "VALUE"]
        ).strip()
        default = "" if flag.default is None or flag.is_flag else f" Default: {flag.default}."
        lines.append(_item(label, flag.help + (" Required." if flag.required else default)))
    yield "\n".join(lines)


def page() -> str:
    parts = [HEAD, "## The command line"]
    for name, command in typer.main.get_command(app).commands.items():
        parts += _command(name, command)
    for package in estim, solver:
        parts += [f"## The package `{package.__name__}`", described(package)[0]]
        for key in sorted(package.__all__, key=str.lower):
            parts += _entry(package.__name__, key, getattr(package, key))
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
