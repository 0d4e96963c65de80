"""A model that has no file, such as one from a notebook's cell, packed for workers."""

import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import jax.numpy as jnp

import solver

from .model_files import is_installed
from .model_imports import OURS

#: Pickling takes a few frames for each operation in an equation.
RECURSION = 5000


def frozen(model: solver.Model) -> tuple[solver.Model, bytes]:
    """A copy and its pickle, with the model's functions and the values that those use now."""
    limit, file = sys.getrecursionlimit(), io.BytesIO()
    sys.setrecursionlimit(max(limit, RECURSION))
    try:
        with _by_value():
            (pickler := _Pickler(file)).dump(model)
    finally:
        sys.setrecursionlimit(limit)
    copy = pickle.loads(file.getvalue())
    # Loading has put frozen methods into the user's own classes, which must stay as they were.
    for kind, members in pickler.classes.items():
        for name, member in members.items():
            if vars(kind).get(name) is not member:
                setattr(kind, name, member)
    return copy, file.getvalue()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.classes: dict[type, dict[str, Any]] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type):
            self.classes[value] = dict(vars(value))
        elif callable(value):
            # The solver knows a product or a sum by its function, which must come back as itself.
            name = getattr(value, "__name__", None)
            if isinstance(name, str) and vars(jnp).get(name) is value:
                return getattr, (jnp, name)
        return super().reducer_override(value)


@contextmanager
def _by_value() -> Iterator[None]:
    """Workers lack the user's own modules, so what comes from those is copied, not named."""
    already = cloudpickle.list_registry_pickle_by_value()
    own = [m for name, m in list(sys.modules.items()) if name not in already and _is_own(name, m)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)


def _is_own(name: str, module: object) -> bool:
    if type(module) is not ModuleType or name.partition(".")[0] in OURS:
        return False
    file = str(vars(module).get("__file__"))
    return module.__name__ == name and file.endswith(".py") and not is_installed(Path(file))
