"""J^-1 by sparse LU outside XLA, in the letters of `elimination`. Nothing here calls JAX.

What is factored is U^-1 P^-1 J U, where U holds the unknowns' units and P each point's own block.
So the diagonal is the best pivot, and the factors still serve when a constraint starts to bind.
"""

import copy
from collections.abc import Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._jacobian.chain_rule import Circuit
from .._jacobian.economy import Economy
from .elimination import Solve, dense_lu, eliminate
from .matrices import bordered_matrix
from .sparse_lu import sparse_lu, thinned
from .two_grid import TwoGrid, blocks

#: A border's rows are dense. Made this small, they become pivots only where nothing else can.
BORDER = 1e-7


class Slopes(NamedTuple):
    """What a factorisation is made from."""

    circuit: Circuit
    #: P^-1 by (unknown, equation): the inverse of each point's own block in a single period.
    local: Mapping[tuple[str, str], np.ndarray]
    units: np.ndarray


class _Group(NamedTuple):
    places: np.ndarray
    solve: Solve
    #: The same, unless the grid is fine or the factors have been thinned.
    roughly: Solve
    #: Its rows and its columns, without its own block.
    rows: sparse.csr_array
    columns: sparse.csr_array


class Factorisation:
    """`active` has a flag for each group and one for the scalars; the others' unknowns are held."""

    def __init__(self, economy: Economy, slopes: Slopes, active: np.ndarray) -> None:
        self.economy, self.units, self.active = economy, slopes.units, active
        self._slopes, self._scalars = slopes, economy.span(economy.scalars)
        matrix = bordered_matrix(slopes.circuit, economy.slices)
        self._length, extra = matrix.shape[0], matrix.shape[0] - economy.length
        border = matrix[economy.length :]
        sizes = abs(border[:, : economy.length]) @ self.units
        units = np.append(self.units, np.where(sizes > 0, sizes, 1.0))
        rows = sparse.block_diag([self._P_inverse, BORDER * sparse.eye_array(extra)], format="csr")
        matrix = sparse.diags_array(1 / units) @ rows @ matrix @ sparse.diags_array(units)
        matrix = sparse.csr_array(matrix)
        matrix.eliminate_zeros()
        member = np.full(self._length, -1)
        for index, group in enumerate(economy.groups):
            member[economy.span(group)] = index
        for row in range(extra):  # A border's unknown goes with the last function that it reads.
            read = border.indices[border.indptr[row] : border.indptr[row + 1]]
            member[economy.length + row] = max(0, member[read].max())
        self._groups = [self._group(matrix, member, i) for i in range(len(active) - 1) if active[i]]
        self.S, self._rough = np.zeros((0, 0)), False
        if active[-1] and economy.scalars:
            self._complete(matrix)

    @property
    def is_pointwise(self) -> bool:
        """Whether every group has a block of P."""
        solved = {name for name, _ in self._slopes.local}
        return all(solved.issuperset(group) for group in self.economy.groups)

    @cached_property
    def _P_inverse(self) -> sparse.csr_array:
        slices, local = self.economy.slices, self._slopes.local
        plain = [name for name in slices if not any(name == key[0] for key in local)]
        entries = {**local, **{(name, name): np.ones(self.economy.size(name)) for name in plain}}
        places = [
            np.concatenate(
                [np.arange(slices[key[i]].start, slices[key[i]].stop) for key in entries]
            )
            for i in (0, 1)
        ]
        shape = (self.economy.length,) * 2
        return sparse.csr_array((np.concatenate(list(entries.values())), tuple(places)), shape)

    def _group(self, matrix: sparse.csr_array, member: np.ndarray, index: int) -> _Group:
        economy, names = self.economy, self.economy.groups[index]
        places = np.flatnonzero(member == index)
        if len({economy.axes(name) for name in names}) == 1:
            # The ordering breaks ties best if the unknowns at one point are neighbours.
            shape = (len(names), *economy.grid.shape(economy.axes(names[0])))
            places[: np.prod(shape)] = places[: np.prod(shape)].reshape(shape).T.ravel()
        pointwise = any(key[0] in names for key in self._slopes.local)
        rows, others = matrix[places], sparse.diags_array((member != index).astype(float))
        links = rows @ others, sparse.csr_array(matrix[:, places].T @ others)
        factor = partial(sparse_lu, pivoting=1e-4 if pointwise else 0.1)
        if not pointwise or (block := blocks(economy, names)) is None:
            return _Group(places, solve := factor(rows[:, places]), solve, *links)
        border = block[-1] + 1 + np.arange(len(places) - len(block))
        block = np.append(block[places[: len(block)] - economy.span(names).start], border)
        two_grid = TwoGrid(rows[:, places], block, factor)
        return _Group(places, two_grid, two_grid.roughly, *links)

    def _complete(self, matrix: sparse.csr_array) -> None:
        B = matrix[:, self._scalars].toarray()
        S, B[self._scalars] = B[self._scalars].copy(), 0.0
        self._read = np.flatnonzero(B.any(axis=0))
        self._W, self._C = self._A(B[:, self._read], False), matrix[self._scalars]
        S[:, self._read] -= self._C @ self._W
        units = self.units[self._scalars]
        self._lu, self.S = dense_lu(S), units[:, None] * S / units

    def _A(self, right: np.ndarray, transposed: bool) -> np.ndarray:
        solved = np.zeros(right.shape)
        for done, group in enumerate(self._groups[::-1] if transposed else self._groups):
            own = right.take(group.places, 0)
            if done:
                own -= (group.columns if transposed else group.rows) @ solved
            solved[group.places] = (group.roughly if self._rough else group.solve)(own, transposed)
        return solved

    def _scaled_solve(self, right: np.ndarray, transposed: bool) -> np.ndarray:
        f = np.append(right, np.zeros(self._length - len(right)))[:, None]
        if not self.S.size:
            return self._A(f, transposed)[: len(right), 0]
        blocks = self._A, self._W, self._read, self._C, self._lu
        u, s = eliminate(*blocks, f, f[self._scalars], transposed)
        u[self._scalars] = s
        return u[: len(right), 0]

    def correction(self, divided: np.ndarray, transposed: bool = False) -> np.ndarray:
        """J^-1 F from P^-1 F, or the transpose of that map."""
        if transposed:
            return self._scaled_solve(divided * self.units, True) / self.units
        return self._scaled_solve(divided / self.units, False) * self.units

    def within(self, group: tuple[str, ...], right: np.ndarray) -> np.ndarray:
        """The inverse of one group's own block of U^-1 P^-1 J U, times some columns."""
        every, own = np.zeros((self._length, right.shape[1])), self.economy.span(group)
        every[own] = right
        return self._A(every, False)[own]

    def thin(self) -> None:
        """Prepare for many rough solves. A border's rows are small on purpose, and must stay."""
        self._groups = [
            group._replace(roughly=thinned(group.roughly))
            if group.places.max() < self.economy.length
            else group
            for group in self._groups
        ]

    def roughly(self) -> "Factorisation":
        """The same factors, for smooth right sides, such as `smoothed` leaves."""
        rough = copy.copy(self)
        rough._rough = True
        return rough

    def holding_scalars(self) -> "Factorisation":
        """The same factors, for steps in the functions alone."""
        held = copy.copy(self)
        held.S = np.zeros((0, 0))
        return held

    def following(self, change: np.ndarray) -> np.ndarray:
        """To first order, how every unknown moves with a change in the scalars."""
        moved = -self._W @ (change / self.units[self._scalars])[self._read]
        moved = moved[: self.economy.length] * self.units
        moved[self._scalars] = change
        return moved

    def solve(self, F: np.ndarray) -> np.ndarray:
        """J^-1 F."""
        return self.correction(self._P_inverse @ F)
