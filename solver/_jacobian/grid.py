"""A model's axes with their bases, and the layout of arrays on them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from jax import Array

from .._bases import Basis
from .._errors import ModelError, unknown
from .._language.expression import Axis
from .factors import Space


class Grid:
    """An expression's value is an array with one dimension for each of its axes, in order."""

    def __init__(self, axes: Mapping[str, Axis], changes: Mapping[str, Mapping[str, Any]]) -> None:
        for name in changes.keys() - axes.keys():
            raise ModelError("Grids: " + unknown("axis", name, axes))
        self.resolutions = {
            name: axis.resolution.changed(name, changes.get(name, {}))
            for name, axis in axes.items()
        }
        self._bases = {axis: self.resolutions[name].build(name) for name, axis in axes.items()}
        self._weights: dict[tuple[Axis, ...], np.ndarray] = {}

    def basis(self, axis: Axis) -> Basis:
        if axis.base not in self._bases:  # The nodes of a shock, which no user resolves.
            self._bases[axis.base] = axis.resolution.build(axis.name)
        return self._bases[axis.base]

    def shape(self, axes: Iterable[Axis]) -> tuple[int, ...]:
        return tuple(self.basis(axis).size for axis in axes)

    def size(self, axes: Iterable[Axis]) -> int:
        return math.prod(self.shape(axes))

    def space(self, axes: Sequence[Axis]) -> Space:
        return tuple((axis.name, self.basis(axis).size) for axis in axes)

    def weights(self, axes: Iterable[Axis]) -> np.ndarray:
        if (axes := tuple(axes)) not in self._weights:
            each = (self.basis(axis).weights for axis in axes)
            self._weights[axes] = reduce(np.multiply.outer, each, np.ones(()))
        return self._weights[axes]

    def align(self, value: Array | np.ndarray, axes: Sequence[Axis], onto: Sequence[Axis]) -> Any:
        """Reshape a value on `axes` to broadcast against values on the wider `onto`."""
        if not axes:
            return value
        return value.reshape([self.basis(a).size if a in axes else 1 for a in onto])
