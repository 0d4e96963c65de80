"""A digest of a graph, which differs whenever a program that is traced from it could.

Our own functions and JAX's are known by their names and what they enclose. A user's may read
anything at all, so its node is known by the program that it lowers to, with its derivative.
"""

import hashlib
import os
import sys
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._language.expression import Axis, Expression, Pointwise
from .._language.nodes import Functional, Held
from .evaluate import Evaluation
from .grid import Grid

_HOME = f"{Path(__file__).parents[1]}{os.sep}"
_PLAIN = (str, bytes, int, float, complex, slice, range, Enum, type(None))


class _Foreign(Exception):
    """Something of the user's, whose behaviour its description does not settle."""


class Digest:
    """Of some containers of expressions, as an `Identity`. Once it has changed, it is None."""

    def __init__(self, grid: Grid, parts: Any) -> None:
        self._grid, self._parts = grid, parts
        self._can_change = False

    def __call__(self, again: bool) -> str | None:
        if self._first and again and self._can_change and self._now() != self._first:
            self._first = None
        return self._first

    @cached_property
    def _first(self) -> str | None:
        return self._now()

    def _now(self) -> str | None:
        graph = _Graph(self._grid)
        try:
            lines = [graph.text(self._parts)]
            lines += [graph.definition(node) for node in graph.nodes]  # The list grows on the way.
        except _Foreign:
            return None
        self._can_change = graph.has_foreign
        axes = sorted((n for n in graph.nodes if isinstance(n, Axis)), key=lambda axis: axis.rank)
        return hashlib.sha256("\n".join([*lines, graph.text(axes)]).encode()).hexdigest()


class _Graph:
    """Nodes are numbered as they are met."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.has_foreign = grid, False
        self.nodes: list[Expression] = []
        self._numbers: dict[int, int] = {}

    def definition(self, node: Expression) -> str:
        kind, fields = _ours(type(node)), _fields(node)
        fields.pop("rank", None)  # It counts all the axes of the process; only its order matters.
        texts = {}
        for name, field in fields.items():
            with suppress(_Foreign):
                texts[name] = self.text(field)
        if len(texts) == len(fields):
            return f"{kind}{texts}"
        if not isinstance(node, Pointwise | Functional | Held):
            raise _Foreign
        self.has_foreign = True
        return f"{kind}{texts}{self._lowered(node)}"

    def _lowered(self, node: Expression) -> str:
        def compute(*values: Any) -> Any:
            return Evaluation(self.grid, {})._compute(node, list(values))

        given = [np.zeros(self.grid.shape(argument.axes)) for argument in node.arguments]
        try:
            text = jax.jit(lambda *a: jax.jvp(compute, *a)).lower(given, given).as_text()
        except Exception as error:  # The solver will meet it too, and say what is wrong.
            raise _Foreign from error
        if "callback" in text:  # It runs Python, which the text does not show.
            raise _Foreign
        return text

    def text(self, value: Any, within: tuple[int, ...] = ()) -> str:
        """`within` are the objects that hold this one, in case it holds them too."""
        if isinstance(value, Expression):
            if self._numbers.setdefault(id(value), len(self.nodes)) == len(self.nodes):
                self.nodes.append(value)
            return f"#{self._numbers[id(value)]}"
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            array = np.asarray(value)
            return f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"
        if id(value) in within:
            return f"^{within.index(id(value))}"
        kind, parts = _opened(value)
        return f"{kind}({','.join(self.text(part, (*within, id(value))) for part in parts)})"


def _opened(value: Any) -> tuple[str, Any]:
    """What kind of thing it is, and what it holds."""
    if isinstance(value, tuple | list):
        return type(value).__name__, value
    if isinstance(value, dict):
        return "dict", [part for pair in value.items() for part in pair]
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, partial):
        return "partial", (value.func, value.args, value.keywords)
    if isinstance(value, MethodType):
        return "method", (value.__func__, value.__self__)
    if name := _exported(value):
        return name, ()
    if isinstance(value, FunctionType):
        code = value.__code__
        if not code.co_filename.startswith(_HOME):
            raise _Foreign
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        where = value.__module__, code.co_firstlineno, code.co_code, list(code.co_positions())
        return repr(where), (cells, value.__defaults__, value.__kwdefaults__)
    return _ours(type(value)), (_fields(value),)


def _exported(value: Any) -> str | None:
    """The name under which JAX, or a module of ours, has it."""
    name, module = getattr(value, "__name__", ""), getattr(value, "__module__", None) or ""
    if getattr(jnp, name, None) is value:
        return name
    known = module.partition(".")[0] in ("jax", "solver")
    if known and getattr(sys.modules.get(module), name, None) is value:
        return f"{module}.{name}"
    return None


def _ours(kind: type) -> str:
    if not kind.__module__.startswith("solver._"):
        raise _Foreign
    return f"{kind.__module__}.{kind.__qualname__}"


def _fields(value: Any) -> dict[str, Any]:
    """Without those that are worked out on first use."""
    return {
        name: field
        for name, field in sorted(vars(value).items())
        if not isinstance(getattr(type(value), name, None), cached_property)
    }
