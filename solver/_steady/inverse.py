"""J^-1 inside XLA, for small grids and dense kernels, in the letters of `elimination`."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._jacobian.chain_rule import Jacobian
from .._jacobian.economy import Economy
from .._jacobian.stacked import PointwiseInverse, Stacked
from .elimination import Solve, dense_lu, eliminate
from .krylov import Memory, blank_memory, solve_contraction

#: Above this many unknowns, a group whose blocks are sparse is solved iteratively.
DENSE_LIMIT = 250

#: For each group that is solved iteratively, what its earlier solves have learnt.
Memories = dict[int, Memory]


class _Iterative:
    """A group with sparse blocks. Residuals are minimised in the unknowns' units."""

    def __init__(self, inverse: PointwiseInverse, rest: Stacked, units: Array) -> None:
        self.scaled = PointwiseInverse(
            -inverse.entries / units.reshape(len(inverse.entries), 1, -1)
        )
        self.rest, self.units = rest, units

    def solve(self, right: Array, transposed: bool, memory: Memory) -> tuple[Array, Memory]:
        scaled, rest, units = self.scaled, self.rest, self.units
        if transposed:
            x, memory = solve_contraction(
                lambda x: units * (rest.T @ (scaled.T @ x)), units * right, memory
            )
            return -(scaled.T @ x), memory
        x, memory = solve_contraction(
            lambda x: scaled @ (rest @ (units * x)), -(scaled @ right), memory
        )
        return units * x, memory


def _group(own: Stacked, units: Array) -> Solve | _Iterative:
    inverse, rest = own.split()
    if inverse is not None and not rest.blocks:
        return lambda right, transposed: (inverse.T if transposed else inverse) @ right
    if inverse is None or own.holds_matrix or sum(own.rows.values()) <= DENSE_LIMIT:
        return dense_lu(own.dense())
    return _Iterative(inverse, rest, units)


class Inverse:
    """Eliminates in J', which takes one solve for each scalar equation that reads a function.

    `active` has a flag for each group and one for the scalars; the others' unknowns are held.
    `D` is the scalars' own block, if it is at hand as a matrix.
    """

    def __init__(
        self, economy: Economy, jacobian: Jacobian, units: Array, active: Any, D: Any = None
    ) -> None:
        sizes = {name: economy.size(name) for name in economy.order}
        scalars, self.active = economy.scalars, active
        functions = tuple(name for group in economy.groups for name in group)
        self.cut = economy.span(scalars).start
        self.units = units[self.cut :, None]

        def part(rows: tuple[str, ...], columns: tuple[str, ...]) -> Stacked:
            return Stacked.select(jacobian, sizes, rows, columns)

        self.spans = [economy.span(group) for group in economy.groups]
        self.solves = [_group(part(g, g), units[economy.span(g), None]) for g in economy.groups]
        self.links = {
            (later, earlier): link
            for later, rows in enumerate(economy.groups)
            for earlier, columns in enumerate(economy.groups[:later])
            if (link := part(rows, columns)).blocks
        }
        B = part(functions, scalars).dense()
        self.B = jnp.where(active[-1], B, 0.0)
        linked = tuple(name for name in scalars if part((name,), functions).blocks)
        self.linked = np.array([scalars.index(name) for name in linked], dtype=int)
        self.W = jnp.zeros((self.cut, 0))  # A^-T C', the W of J'.
        if linked:
            C = part(linked, functions).dense()
            self.W = self._A(self.blank, jnp.where(active[-1], C.T, 0.0), False)
        D = part(scalars, scalars).dense() if D is None else D
        self.S = D.at[self.linked].add(-self.W.T @ B)
        self._lu: Solve = dense_lu(self.S * self.units.T) if scalars else lambda g, _: g

    @property
    def blank(self) -> Memories:
        """The memories to start a series of solves with."""
        pairs = enumerate(self.solves)
        return {i: blank_memory(len(s.units)) for i, s in pairs if isinstance(s, _Iterative)}

    def _A(self, memories: Memories, right: Array, back: bool) -> Array:
        """Solve with A', or with A if `back`, and add to the memories."""
        transposed = not back
        solved: dict[int, Array] = {}
        indices = range(len(self.spans))
        for index in reversed(indices) if transposed else indices:
            own = right[self.spans[index]]
            for other, known in solved.items():
                link = self.links.get((other, index) if transposed else (index, other))
                if link is not None:
                    own = own - (link.T if transposed else link) @ known
            own, solve = jnp.where(self.active[index], own, 0.0), self.solves[index]
            if isinstance(solve, _Iterative):
                own, memories[index] = solve.solve(own, transposed, memories[index])
            else:
                own = solve(own, transposed)
            solved[index] = jnp.where(self.active[index], own, 0.0)
        return jnp.concatenate([solved[index] for index in indices]) if solved else right

    def _S(self, g: Array, back: bool) -> Array:
        s = self.units * self._lu(g, False) if back else self._lu(self.units * g, True)
        return jnp.where(self.active[-1], s, 0.0)

    def solve(self, right: Array, transposed: bool, memories: Memories) -> tuple[Array, Memories]:
        """J^-1 right, or J^-T right."""
        f, g, memories = right[: self.cut, None], right[self.cut :, None], dict(memories)
        A = partial(self._A, memories)
        u, s = eliminate(A, self.W, self.linked, self.B.T, self._S, f, g, not transposed)
        return jnp.concatenate([u, s])[:, 0], memories
