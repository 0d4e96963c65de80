"""The Jacobian as matrices, in the coordinates that a method works in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._jacobian.block import Block
from .._jacobian.economy import Economy, Jacobian
from .._jacobian.factors import Sparse
from .._jacobian.stacked import assemble
from .system import Matrices, System, compact


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Frame:
    """A function is `right` times the coordinates called `name`; `left`' tests its equation."""

    left: Array
    right: Array
    name: str = field(metadata={"static": True})


def orthonormal_frames(economy: Economy) -> dict[str, Frame]:
    """Coefficients in each basis. Kernels are transformed, and identities stay identities."""
    frames = {}
    for name, variable in economy.structure.variables.items():
        if variable.axes:
            transform = reduce(np.kron, [economy.grid.basis(a).transform for a in variable.axes])
            frames[name] = Frame(transform.T, np.linalg.inv(transform), name)  # type: ignore[arg-type]
    return frames


def coordinate_sizes(economy: Economy, frames: Mapping[str, Frame]) -> dict[str, int]:
    """The system's unknowns: the variables, then the scalar outputs."""
    sizes = {}
    for name in economy.structure.variables:
        if name in frames:
            sizes[frames[name].name] = frames[name].right.shape[1]
        else:
            sizes[name] = economy.size(name)
    return sizes | {
        name: 1 for name, output in economy.structure.outputs.items() if not output.axes
    }


class Projections(NamedTuple):
    """The Jacobian's matrices by (row, column, date), and each row's response to the shocks."""

    matrices: dict[tuple[str, str, int], Array]
    impacts: dict[str, Array]


def project_blocks(
    economy: Economy,
    jacobian: Jacobian,
    loadings: Mapping[str, Array],
    frames: Mapping[str, Frame],
    known: Matrices,
) -> Projections:
    """A variable without a frame keeps its values on the grid. `known` is projected already."""
    sizes = coordinate_sizes(economy, frames)
    matrices = dict(known)
    impacts: dict[str, Array] = {}
    for (row, column, date), block in jacobian.items():
        down, across = (frames[name].name if name in frames else name for name in (row, column))
        if down not in sizes or (down, across, date) in known:
            continue
        left = frames[row].left if row in frames else None
        if column in loadings:
            part = _project(left, block, None) @ loadings[column]
            impacts[down] = impacts.get(down, 0) + part
        else:
            part = _project(left, block, frames[column].right if column in frames else None)
            matrices[down, across, date] = matrices.get((down, across, date), 0) + part
    return Projections(matrices, impacts)


def to_system(economy: Economy, frames: Mapping[str, Frame], parts: Projections) -> System:
    """Each scalar output joins the system as an unknown that equals its expression."""
    sizes = coordinate_sizes(economy, frames)
    outputs = [name for name in economy.structure.outputs if name in sizes]
    matrices = parts.matrices | {(name, name, 0): -jnp.ones((1, 1)) for name in outputs}
    impacts = {(row, "all"): impact for row, impact in parts.impacts.items()}
    count = next((impact.shape[1] for impact in impacts.values()), 0)
    return compact(sizes, matrices, assemble(sizes, {"all": count}, impacts))


def _project(left: Array | None, block: Block, right: Array | None) -> Array:
    if left is None:
        return block.dense() if right is None else block @ right
    if right is None:
        return left.T @ block.dense() if not block.input else (block.T @ left).T
    # Reading from scattered places is several times faster than writing to them.
    if any(isinstance(f, Sparse) and f.transposed for chain in block.chains for f in chain):
        return (block.T @ left).T @ right
    return left.T @ (block @ right)
