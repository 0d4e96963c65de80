"""The linearised model in the form that every method solves.

    B x[t] + A f[t+1] + C s[t-1] + D e[t] = 0  in expectation,      f = J x,    s = K x.

The jump variables f and the states s hold only what the equations read at other dates, so static
variables drop out. Among the unknowns x, functions are in full or replaced by their realisation.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from .._arrays import constant, loop, namespace
from .._jacobian.block import Block, accumulate
from .._jacobian.chain_rule import Jacobian
from .._jacobian.economy import Economy
from .._jacobian.stacked import assemble, offsets
from .._jacobian.tape import Entries
from .fake_news import AHEAD, BEHIND
from .innovations import Innovations

#: Matrices by (row, column, date), as in a Jacobian.
Matrices = Mapping[tuple[str, str, int], Array]


class System(NamedTuple):
    """B, A, J, C, K and D, in that order."""

    present: Array
    future: Array
    jump: Array
    past: Array
    state: Array
    shocks: Array


class Rule(NamedTuple):
    """x[t] = on_state s[t-1] + on_shocks e[t], and s[t] = transition s[t-1] + impact e[t]."""

    on_state: Array
    on_shocks: Array
    transition: Array
    impact: Array


def compact(sizes: Mapping[str, int], matrices: Matrices, shocks: Array) -> System:
    """Arrange square blocks, by date, as a `System`."""

    def at(date: int) -> dict[tuple[str, str], Array]:
        return {(row, column): m for (row, column, when), m in matrices.items() if when == date}

    present = assemble(sizes, sizes, at(0))
    return System(present, *_factor(sizes, at(1)), *_factor(sizes, at(-1)), shocks)


def _factor(
    sizes: Mapping[str, int], parts: Mapping[tuple[str, str], Array]
) -> tuple[Array, Array]:
    """Write one date's matrix as a product that passes through few numbers.

    Scalars are carried as they are. Functions are too, unless it takes fewer numbers to carry
    their combined effect on the equations that read them.
    """
    wide = {key: part for key, part in parts.items() if sizes[key[1]] > 1}
    readers = {name: n for name, n in sizes.items() if any(row == name for row, _ in wide)}
    read = {name: n for name, n in sizes.items() if any(column == name for _, column in wide)}
    if sum(readers.values()) >= sum(read.values()):
        wide, readers = {}, {}
    direct = {key: part for key, part in parts.items() if key not in wide}
    carried = {name: n for name, n in sizes.items() if any(c == name for _, c in direct)}
    xp = namespace(dict(parts))
    left = [assemble(sizes, carried, direct), _selection(sizes, readers, xp).T]
    right = [_selection(sizes, carried, xp), assemble(readers, sizes, wide)]
    return xp.hstack(left), xp.vstack(right)


def _selection(sizes: Mapping[str, int], chosen: Mapping[str, int], xp: Any) -> Array:
    places, every = offsets(sizes), np.arange(sum(sizes.values()))
    rows = np.concatenate([every[:0], *(every[places[name]] for name in chosen)])
    return (xp.asarray(rows)[:, None] == xp.arange(len(every))).astype(float)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Balanced:
    """A system whose rows, unknowns and carried numbers are of like size, and the two scales."""

    system: System
    rows: Array
    scales: Array
    #: The unknowns in order, each with its number of coordinates.
    sizes: tuple[tuple[str, int], ...] = field(metadata={"static": True})

    @property
    def places(self) -> dict[str, slice]:
        return offsets(dict(self.sizes))


def balance(system: System, sizes: Mapping[str, int]) -> Balanced:
    """Powers of two add no rounding. Without this, pivots and root counts would depend on units."""
    xp = namespace(system)
    B, A, J, C, K, _ = constant(system)
    size = xp.abs(B) + xp.abs(A @ J) + xp.abs(C @ K)

    def reciprocal(sizes: Array) -> Array:
        return 1 / xp.where(sizes > 0, sizes, 1.0)

    def inverse(sizes: Array) -> Array:
        """The reciprocal, rounded up to a power of two: the size's mantissa is cleared."""
        return reciprocal((sizes.view(np.int64) & (0x7FF << 52)).view(np.float64))

    def sweep(carry: tuple) -> tuple:
        # Sinkhorn's iteration, whose limit is the same whatever the units were.
        columns, _, count = carry
        sums = (reciprocal(size @ columns) @ size) * columns
        return columns * reciprocal(sums), xp.max(sums), count + 1

    start = (xp.ones(len(size)), np.inf, 0)
    columns = loop(xp, lambda c: (c[1] > 1.25) & (c[2] < 200), sweep, start)[0]
    rows, columns = inverse(size @ columns), 1 / inverse(columns)

    def carried(left: Array, right: Array) -> tuple[Array, Array]:
        scale = inverse(xp.max(xp.abs(constant(right)) * columns, axis=1, initial=0.0))
        return rows[:, None] * left / scale, scale[:, None] * right * columns

    scaled = System(
        rows[:, None] * system.present * columns,
        *carried(system.future, system.jump),
        *carried(system.past, system.state),
        rows[:, None] * system.shocks,
    )
    return Balanced(scaled, rows, columns, tuple(sizes.items()))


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
            matrix = matrix @ loadings[column] if column in loadings else matrix
            matrices[row, column, date] = matrix
    return _system(economy, sizes, matrices, next((m.shape[1] for m in loadings.values()), 0))


def _between(left: Any, block: Block, right: Any) -> Array:
    matrix = block.dense() if right is None else block @ right
    return matrix if left is None else left @ matrix


def reduced_system(
    economy: Economy, innovations: Innovations, scalar: Matrices, realised: Matrices
) -> Balanced:
    """The scalar rows with their aggregates substituted, and the rows of the realisation."""
    loadings = innovations.plain
    sizes = {name: 1 for name in full_sizes(economy) if not economy.axes(name)}
    if isinstance(scalar, Entries):
        return balance(_of_entries(economy, list(sizes), scalar, innovations), sizes)
    sizes |= {n: len(realised[n, n, 0]) for n in (AHEAD, BEHIND) if (n, n, 0) in realised}
    matrices: dict[tuple[str, str, int], Any] = {}
    add = partial(accumulate, matrices)
    for (row, column, date), matrix in realised.items():
        if row in sizes:
            shock = row == AHEAD and column in loadings
            add((row, column, date), matrix @ loadings[column] if shock else matrix)
    for (row, column, date), slope in scalar.items():
        if column not in economy.aggregates.rows:
            direct = slope * loadings[column] if column in loadings else slope
            add((row, column, date), direct)
        for (y, source, when), matrix in realised.items():
            if y == column:
                add((row, source, when), slope * matrix)
    return balance(_system(economy, sizes, matrices, innovations.width), sizes)


def _of_entries(
    economy: Economy, names: list[str], entries: Entries, innovations: Innovations
) -> System:
    """As `_system`, by a few operations on whole matrices."""

    def factor(date: int) -> tuple[Array, Any]:
        read = {column for _, column, when in entries if when == date}
        carried = [name for name in names if name in read]
        picks = _selection(dict.fromkeys(names, 1), dict.fromkeys(carried, 1), namespace(entries))
        return entries.matrix(names, carried, date), picks

    outputs = np.diag([float(name in economy.structure.outputs) for name in names])
    loadings = np.vstack([np.zeros((0, innovations.width)), *innovations.plain.values()])
    shocks = entries.matrix(names, list(innovations.plain)) @ loadings
    return System(entries.matrix(names, names) - outputs, *factor(1), *factor(-1), shocks)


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
