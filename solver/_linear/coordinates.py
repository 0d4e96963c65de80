"""The Jacobian as one system of matrices: with the functions in full, or with their realisation."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from jax import Array

from .._arrays import namespace
from .._jacobian.block import Block
from .._jacobian.chain_rule import Jacobian
from .._jacobian.economy import Economy
from .._jacobian.stacked import assemble
from .fake_news import AHEAD, BEHIND
from .innovations import Innovations
from .system import Balanced, Matrices, System, balance, compact


def transforms(economy: Economy) -> dict[str, np.ndarray]:
    """From each function's values to coefficients. Identities stay identities in those."""
    return {
        name: reduce(np.kron, [economy.grid.basis(axis).transform for axis in variable.axes])
        for name, variable in economy.structure.variables.items()
        if variable.axes
    }


def full_sizes(economy: Economy) -> dict[str, int]:
    """The system's unknowns: the variables, then the scalar outputs."""
    outputs = (name for name, output in economy.structure.outputs.items() if not output.axes)
    return {name: economy.size(name) for name in (*economy.structure.variables, *outputs)}


def full_system(
    economy: Economy, jacobian: Jacobian, loadings: Mapping[str, Array], coefficients: bool
) -> System:
    """Functions are given by their values on the grid, or by their coefficients."""
    sizes, frames = full_sizes(economy), transforms(economy) if coefficients else {}
    inverses = {name: np.linalg.inv(frame) for name, frame in frames.items()}
    matrices = {}
    for (row, column, date), block in jacobian.items():
        if row in sizes:
            matrix = _between(frames.get(row), block, inverses.get(column))
            matrices[row, column, date] = (
                matrix @ loadings[column] if column in loadings else matrix
            )
    return _system(economy, sizes, matrices, next((m.shape[1] for m in loadings.values()), 0))


def _between(left: Any, block: Block, right: Any) -> Array:
    matrix = block.dense() if right is None else block @ right
    return matrix if left is None else left @ matrix


def reduced_system(
    economy: Economy, innovations: Innovations, scalar: Matrices, realised: Matrices
) -> Balanced:
    """The scalar rows with their totals substituted, and the rows of the realisation."""
    loadings = innovations.plain
    sizes = {name: 1 for name in full_sizes(economy) if not economy.axes(name)}
    sizes |= {n: len(realised[n, n, 0]) for n in (AHEAD, BEHIND) if (n, n, 0) in realised}
    matrices: dict[tuple[str, str, int], Any] = {}

    def add(row: str, column: str, date: int, matrix: Array) -> None:
        key = row, column, date
        matrices[key] = matrices[key] + matrix if key in matrices else matrix

    for (row, column, date), matrix in realised.items():
        if row in sizes:
            add(
                row,
                column,
                date,
                matrix @ loadings[column] if row == AHEAD and column in loadings else matrix,
            )
    for (row, column, date), slope in scalar.items():
        if column not in economy.totals.rows:
            add(row, column, date, slope * loadings[column] if column in loadings else slope)
        for (total, *port), matrix in realised.items():
            if total == column:
                add(row, *port, slope * matrix)  # type: ignore[arg-type, call-arg]
    return balance(_system(economy, sizes, matrices, innovations.width), sizes)


def _system(economy: Economy, sizes: Mapping[str, int], matrices: Matrices, width: int) -> System:
    """Each scalar output joins the system as an unknown that equals its expression."""
    xp = namespace(dict(matrices))
    square = {key: matrix for key, matrix in matrices.items() if key[1] in sizes}
    square |= {(n, n, 0): -xp.ones((1, 1)) for n in economy.structure.outputs if n in sizes}
    impacts: dict[tuple[str, str], Any] = {}
    for (row, column, _), matrix in matrices.items():
        if column not in sizes:
            impacts[row, "all"] = impacts.get((row, "all"), 0) + matrix
    return compact(sizes, square, assemble(sizes, {"all": width}, impacts))
