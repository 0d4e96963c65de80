"""Blocks side by side: maps between stacks of variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import namespace
from .block import Block
from .pointwise import invert


def offsets(sizes: Mapping[str, int]) -> dict[str, slice]:
    """Where each part of a stack lies."""
    ends = list(accumulate(sizes.values(), initial=0))
    return {name: slice(*ends[index : index + 2]) for index, name in enumerate(sizes)}


def assemble(
    rows: Mapping[str, int], columns: Mapping[str, int], parts: Mapping[tuple[str, str], Array]
) -> Array:
    """One matrix from its nonzero parts."""
    down, across = offsets(rows), offsets(columns)
    if len(rows) == len(columns) == len(parts) == 1:
        return next(iter(parts.values()))
    matrix: Any = np.zeros((sum(rows.values()), sum(columns.values())))
    if namespace(dict(parts)) is np:
        for (row, column), part in parts.items():
            matrix[down[row], across[column]] = part
        return matrix
    matrix = jnp.zeros(matrix.shape)
    numbers = {key: part for key, part in parts.items() if part.size == 1}
    for (row, column), part in parts.items():
        if part.size > 1:
            matrix = matrix.at[down[row], across[column]].set(part)
    if numbers:  # One scatter, where a model of many scalars would need hundreds of updates.
        places = np.array([(down[row].start, across[column].start) for row, column in numbers])
        values = jnp.stack([part.reshape(()) for part in numbers.values()])
        matrix = matrix.at[places[:, 0], places[:, 1]].set(values, unique_indices=True)
    return matrix


@dataclass(frozen=True)
class Stacked:
    """A block matrix, with the size of each row and column of blocks."""

    rows: Mapping[str, int]
    columns: Mapping[str, int]
    blocks: Mapping[tuple[str, str], Block]

    @staticmethod
    def select(
        jacobian: Mapping[tuple[str, str, int], Block],
        sizes: Mapping[str, int],
        rows: Sequence[str],
        columns: Sequence[str],
        date: int = 0,
    ) -> "Stacked":
        keys = [(row, column) for row in rows for column in columns]
        blocks = {key: jacobian[*key, date] for key in keys if (*key, date) in jacobian}
        return Stacked({n: sizes[n] for n in rows}, {n: sizes[n] for n in columns}, blocks)

    @property
    def T(self) -> "Stacked":
        blocks = {(column, row): block.T for (row, column), block in self.blocks.items()}
        return Stacked(self.columns, self.rows, blocks)

    @property
    def holds_matrix(self) -> bool:
        return any(block.holds_matrix for block in self.blocks.values())

    def __matmul__(self, stack: Array) -> Array:
        across, parts = offsets(self.columns), []
        for name, count in self.rows.items():
            terms = [b @ stack[across[c]] for (row, c), b in self.blocks.items() if row == name]
            parts.append(sum(terms[1:], terms[0]) if terms else jnp.zeros((count, stack.shape[1])))
        return jnp.concatenate(parts) if parts else jnp.zeros((0, stack.shape[1]))

    def dense(self) -> Array:
        parts = {key: block.dense() for key, block in self.blocks.items()}
        return jnp.asarray(assemble(self.rows, self.columns, parts))

    def split(self) -> tuple["PointwiseInverse | None", "Stacked"]:
        """The inverse of the pointwise part, if each unknown has one, and the rest."""
        pieces = {key: block.split() for key, block in self.blocks.items()}
        diagonals = {key: part[0] for key, part in pieces.items() if part[0] is not None}
        rest = {key: part[1] for key, part in pieces.items() if part[1] is not None}
        remainder = Stacked(self.rows, self.columns, rest)
        names, sizes = list(self.rows), set(self.rows.values())
        if len(sizes) > 1 or any((name, name) not in diagonals for name in names):
            return None, remainder
        zero = jnp.zeros(sizes.pop())
        local = jnp.array([[diagonals.get((row, c), zero) for c in names] for row in names])
        return PointwiseInverse(invert(local)), remainder


@dataclass(frozen=True)
class PointwiseInverse:
    """A small matrix at each grid point, indexed [row, column, point]."""

    entries: Array

    @property
    def T(self) -> "PointwiseInverse":
        return PointwiseInverse(self.entries.transpose(1, 0, 2))

    def __matmul__(self, stack: Array) -> Array:
        parts = stack.reshape(len(self.entries), -1, stack.shape[1])
        terms = [self.entries[:, index, :, None] * part for index, part in enumerate(parts)]
        return sum(terms[1:], terms[0]).reshape(stack.shape)
