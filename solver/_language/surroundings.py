"""A model's function runs once, when it is defined. In a notebook, what it read may change."""

import dataclasses
import dis
import warnings
from collections.abc import Callable, Iterator
from numbers import Number
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

#: Kept apart from the models, so that pickling one does not take its notebook along.
_READ: WeakKeyDictionary[Any, tuple[dict[str, Any], dict[str, Any]]] = WeakKeyDictionary()


def remember(model: Any, function: Callable[..., Any]) -> None:
    """Note the constants and helpers that the function names, and those that they name."""
    space = getattr(function, "__globals__", {})
    if space.get("__name__") != "__main__":
        return
    marks, waiting = {}, list(_names(function.__code__))
    for name in waiting:
        if name in space and name not in marks:
            marks[name] = _mark(value := space[name])
            if isinstance(value, FunctionType) and value.__globals__ is space:
                waiting += _names(value.__code__)
    _READ[model] = space, {name: mark for name, mark in marks.items() if mark is not None}


def warn_if_outdated(model: Any) -> None:
    space, marks = _READ.get(model, ({}, {}))
    if changed := [n for n, mark in marks.items() if n in space and _mark(space[n]) != mark]:
        warnings.warn(
            f"{', '.join(changed)} changed after the model '{model.name}' was defined, and its "
            "equations still have what they read then. To use the change, run the model's "
            "definition again. A number that is to vary is best declared as a parameter.",
            stacklevel=3,
        )


def _names(code: CodeType) -> Iterator[str]:
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        yield from _names(inner) if isinstance(inner, CodeType) else ()


def _mark(value: Any, depth: int = 0) -> Any:
    """Equal for equal values. None for a thing of another kind, which is not watched."""
    if isinstance(value, Number | str):
        return repr(value)
    if isinstance(value, FunctionType):
        value = value.__code__, value.__defaults__
    elif isinstance(value, CodeType):  # Without its place, which is new each time a cell is run.
        return value.co_code, value.co_names, _mark(value.co_consts, depth)
    elif isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(type(value)):
        value = getattr(value, "__dict__", None)
    elif hasattr(type(value), "__array__") and hasattr(value, "shape"):
        return value.shape, hash(np.asarray(value).tobytes())
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple) and depth < 6:
        return [_mark(part, depth + 1) for part in value]
    return None
