"""A sweep's stored solution, loaded back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from solver import Solution
from solver._errors import unknown

from .._errors import InputError, NoSolutionError
from .._store.arrays import array_at, attributes_at, read
from .._store.root import open_root
from .store import POINT, Points, SweepStore


def stored_solution(path: Path, where: Mapping[str, Any]) -> Solution:
    """The solution at one value of each dimension."""
    store = SweepStore(open_root(path, "sweep"), path)
    if "solution" not in store.notes["save"]:
        raise InputError(f'{path} holds no solutions: its sweep.save lacks "solution".')
    points = Points(store.root)
    for name in where:
        if name not in points.dimensions:
            raise InputError(f"{path}: {unknown('dimension', name, points.dimensions)}")
    index = tuple(_position(store, name, n, where) for name, n in points.dimensions.items())
    code = int(read(store.arrays["status"], index))
    status = next(name for name, value in store.codes.items() if value == code)
    number = int(np.ravel_multi_index(index, store.blocks.shape)) // points.per_resolution
    # A likelihood can fail where the solve did not.
    if status not in ("ok", "singular_likelihood"):
        raise NoSolutionError(f"{path} has no solution at {dict(where)}: the status is {status}.")
    stored = attributes_at(store.root, "sweep/solution")["layouts"][number]
    arrays = {
        name.removeprefix("solution/"): read(store.arrays[name], (*index, *map(slice, shape)))
        for name, shape in stored["shapes"].items()
    }
    return Solution.from_arrays(stored["layout"], arrays)


def _position(store: SweepStore, name: str, length: int, where: Mapping[str, Any]) -> int:
    if name not in where:
        if length == 1:
            return 0
        raise InputError(f"Say which {name} to load from {store.path}.")
    wanted = where[name]
    values = np.arange(length) if name == POINT else read(array_at(store.root, f"sweep/{name}"))
    matches = values == wanted
    if not matches.any() and values.dtype.kind == "f" and not isinstance(wanted, str):
        matches = np.isclose(values, wanted, rtol=1e-12, atol=0)
    if not matches.any():
        listed = np.array2string(values, separator=", ", threshold=12)
        raise InputError(f"{store.path} has no {name} = {wanted!r}; it has {listed}.")
    return int(matches.argmax())
