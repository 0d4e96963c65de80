"""Solving a group of functions for its present values, given every other date: P x = right.

A matching and its strong components make P block triangular (Pothen and Fan 1990). Each P[k, k] is
a small matrix at each point, and x[k] = P[k, k]^-1 (right[k] - sum over j < k of P[k, j] x[j]).
"""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from .block import Block
from .chain_rule import Circuit, Jacobian
from .factors import Tensor
from .pointwise import invert


class Stage(NamedTuple):
    """Functions on the same axes that these rows give point by point, after the earlier stages."""

    rows: tuple[str, ...]
    names: tuple[str, ...]


def own_blocks(circuit: Circuit, group: Sequence[str]) -> Jacobian:
    """How a group's equations depend on its present values."""
    return circuit.flatten(group, {(name, 0) for name in group})


def _pointwise(block: Block) -> bool:
    return all(len(c) == 1 and isinstance(c[0], Tensor) and c[0].pointwise for c in block.chains)


def stages(blocks: Jacobian, group: Sequence[str]) -> list[Stage]:
    """The order in which `own_blocks` can be solved point by point; empty if there is none.

    Only the blocks' structure is read, not their values.
    """
    keys = [[(row, name, 0) for name in group] for row in group]
    linked = np.array([[key in blocks for key in row] for row in keys])
    local = np.array([[key in blocks and _pointwise(blocks[key]) for key in row] for row in keys])
    row_of = maximum_bipartite_matching(csr_array(local))
    if (row_of < 0).any():
        return []
    if (linked == local).all():
        return [Stage(tuple(group), tuple(group))]
    linked, local = linked[row_of], local[row_of]
    count, member = connected_components(linked, connection="strong")
    if (linked & ~local)[member[:, None] == member].any():
        return []
    before = {s: sorted(set(member[linked[member == s].any(0)]) - {s}) for s in range(count)}
    members = (
        np.flatnonzero(member == s).tolist() for s in TopologicalSorter(before).static_order()
    )
    return [Stage(tuple(group[row_of[i]] for i in m), tuple(group[i] for i in m)) for m in members]


class Present:
    """The inverse of a group's `own_blocks`, by substitution from one stage to the next."""

    def __init__(self, circuit: Circuit, group: Sequence[str]) -> None:
        self.blocks = own_blocks(circuit, group)
        self.stages = stages(self.blocks, group)
        #: For each stage, [name, row, point].
        self.inverses = [invert(self._matrices(stage)) for stage in self.stages]

    def _matrices(self, stage: Stage) -> Array:
        keys = [[(row, name, 0) for name in stage.names] for row in stage.rows]
        found = {k: self.blocks[k].split()[0] for row in keys for k in row if k in self.blocks}
        zero = jnp.zeros_like(next(iter(found.values())))  # type: ignore[arg-type]
        return jnp.array([[found.get(key, zero) for key in row] for row in keys])

    def solve(self, right: Mapping[str, Array], transposed: bool = False) -> dict[str, Array]:
        """From columns by row to columns by name, or back if transposed. Zeros may be absent."""
        solved: dict[str, Array] = {}
        width = next(iter(right.values())).shape[1]
        pairs = list(zip(self.stages, self.inverses, strict=True))
        for stage, inverse in pairs[::-1] if transposed else pairs:
            given, wanted = stage[::-1] if transposed else stage
            inverse = inverse.transpose(1, 0, 2) if transposed else inverse
            parts = []
            for name in given:
                part = right.get(name, jnp.zeros((inverse.shape[2], width)))
                for other, known in solved.items():
                    key = (other, name, 0) if transposed else (name, other, 0)
                    if key in self.blocks:
                        part -= (self.blocks[key].T if transposed else self.blocks[key]) @ known
                parts.append(part)
            for name, entries in zip(wanted, inverse, strict=True):
                terms = [entry[:, None] * part for entry, part in zip(entries, parts, strict=True)]
                solved[name] = sum(terms[1:], terms[0])
        return solved
