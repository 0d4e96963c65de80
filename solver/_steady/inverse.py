"""Solving with the steady state's Jacobian, group by group."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import lu_factor, lu_solve

from .._jacobian.chain_rule import Jacobian
from .._jacobian.economy import Economy
from .._jacobian.stacked import PointwiseInverse, Stacked
from .krylov import Memory, blank_memory, solve_contraction

#: Above this many unknowns, a group whose blocks are sparse is solved iteratively.
DENSE_LIMIT = 250

Solve = Callable[[Array, bool], Array]
#: For each group that is solved iteratively, what its earlier solves have learnt.
Memories = dict[int, Memory]


def _dense(matrix: Array) -> Solve:
    """An LU solve. A zero pivot is passed over, so that a unit root can be found and named."""
    scale = jnp.max(jnp.abs(matrix), axis=1, keepdims=True)
    scale = 1 / jnp.where(scale == 0, 1.0, scale)
    lu, pivots = lu_factor(matrix * scale)
    lu = jnp.where(jnp.eye(len(lu), dtype=bool) & (lu == 0), 1.0, lu)

    def solve(right: Array, transposed: bool) -> Array:
        if transposed:
            return scale * lu_solve((lu, pivots), right, trans=1)
        return lu_solve((lu, pivots), scale * right)

    return solve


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
        return _dense(own.dense())
    return _Iterative(inverse, rest, units)


class Inverse:
    """Given the scalars, the groups of functions form a triangular system.

    The scalars' own system is its Schur complement, which takes one transposed solve for each
    scalar equation that involves a function. `active` has a flag for each group and one for the
    scalars; the unknowns of the others are held where they are.
    """

    def __init__(self, economy: Economy, jacobian: Jacobian, units: Array, active: Any) -> None:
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
        self.prices = part(functions, scalars).dense()
        linked = tuple(name for name in scalars if part((name,), functions).blocks)
        self.linked = jnp.array([scalars.index(name) for name in linked], dtype=int)
        self.adjoints = jnp.zeros((0, self.cut))
        if linked:
            rows = part(linked, functions).dense()
            self.adjoints = self._functions(jnp.where(active[-1], rows.T, 0.0), True, self.blank)[
                0
            ].T
        self.complement = part(scalars, scalars).dense()
        self.complement = self.complement.at[self.linked].add(-self.adjoints @ self.prices)
        self.scalars: Solve = _dense(self.complement * self.units.T) if scalars else lambda r, _: r

    @property
    def blank(self) -> Memories:
        """The memories to start a series of solves with."""
        pairs = enumerate(self.solves)
        return {i: blank_memory(len(s.units)) for i, s in pairs if isinstance(s, _Iterative)}

    def _functions(
        self, right: Array, transposed: bool, memories: Memories
    ) -> tuple[Array, Memories]:
        memories = dict(memories)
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
        return jnp.concatenate([solved[index] for index in indices]) if solved else right, memories

    def solve(self, residual: Array, memories: Memories) -> tuple[Array, Memories]:
        """The Newton correction, J^-1 residual."""
        functions, scalars = residual[: self.cut, None], residual[self.cut :, None]
        scalars = scalars.at[self.linked].add(-self.adjoints @ functions)
        scalars = jnp.where(self.active[-1], self.units * self.scalars(scalars, False), 0.0)
        functions = functions - jnp.where(self.active[-1], self.prices @ scalars, 0.0)
        functions, memories = self._functions(functions, False, memories)
        return jnp.concatenate([functions, scalars])[:, 0], memories

    def solve_transposed(self, cotangent: Array, memories: Memories) -> tuple[Array, Memories]:
        """J^-T cotangent."""
        functions, memories = self._functions(cotangent[: self.cut, None], True, memories)
        scalars = cotangent[self.cut :, None] - self.prices.T @ functions
        scalars = self.scalars(self.units * scalars, True)
        functions = functions - self.adjoints.T @ scalars[self.linked]
        return jnp.concatenate([functions, scalars])[:, 0], memories
