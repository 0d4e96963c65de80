"""Solves with A = I - L on a fine grid, where the factors of A would fill up.

A move there crosses many cells. Powers of L damp what varies from cell to cell, and the rest shows
on a coarser grid (Brakhage 1960). With R the mean over a block of cells, and E its copy to each,

    A^-1 = I + L + ... + L^(m-1) + A^-1 L^m,        A^-1 ~ I + E (R A E)^-1 R L.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from .._jacobian.economy import Economy
from .elimination import Solve

#: An axis with more than FINE points is cut into about COARSE blocks.
FINE, COARSE = 450, 200
#: With more points, a rough guess is too far off for Newton's method to read its slopes.
FINEST = 1200
#: m
TERMS = 16


def is_fine(economy: Economy) -> bool:
    return any(blocks(economy, group) is not None for group in economy.groups)


def coarser(economy: Economy) -> Economy | None:
    """The one whose steady state starts the search on a very fine grid."""
    axes = economy.model.axes.items()
    long = [n for n, axis in axes if axis.continuous and economy.grid.basis(axis).size > FINEST]
    return economy.with_sizes(dict.fromkeys(long, 2 * COARSE)) if long else None


def refined(coarse: Economy, x: np.ndarray, fine: Economy) -> np.ndarray:
    """The unknowns, interpolated to the finer grid."""
    parts = []
    for name, values in coarse.unpack(x).items():
        for index, axis in enumerate(fine.axes(name)):
            known, wanted = coarse.grid.basis(axis), fine.grid.basis(axis)
            if known.size != wanted.size:
                values = np.tensordot(known.reader(wanted.points), values, (1, index))
                values = np.moveaxis(values, 0, index)
        parts.append(values.ravel())
    return np.concatenate(parts)


def blocks(economy: Economy, names: tuple[str, ...]) -> np.ndarray | None:
    """The block of each of some functions' values; None if no axis of theirs is fine."""
    found, count = [], 0
    for name in names:
        numbers = np.zeros((), int)
        for axis in economy.axes(name):
            size = economy.grid.basis(axis).size
            fewer = COARSE if axis.continuous and size > FINE else size
            numbers = numbers[..., None] * fewer + np.arange(size) * fewer // size
        found.append(count + numbers.ravel())
        count = found[-1][-1] + 1
    return np.concatenate(found) if count < sum(map(len, found)) else None


class TwoGrid:
    """`block` numbers each unknown's, and `factor` makes a solve from the coarse matrix."""

    def __init__(self, A: Any, block: np.ndarray, factor: Callable[[Any], Solve]) -> None:
        E = sparse.csr_array((np.ones(len(block)), (np.arange(len(block)), block)))
        R = sparse.csr_array(E.T / np.bincount(block)[:, None])
        self._A, self._coarse = (A, A.T), factor(sparse.csr_array(R @ A @ E))
        self._up, self._down = (E, sparse.csr_array(R.T)), (R, sparse.csr_array(E.T))

    def roughly(self, right: np.ndarray, transposed: bool) -> np.ndarray:
        """For a right side that is smooth."""
        down = self._down[transposed] @ (right - self._A[transposed] @ right)
        return right + self._up[transposed] @ self._coarse(down, transposed)

    def __call__(self, right: np.ndarray, transposed: bool) -> np.ndarray:
        A = self._A[transposed]

        def approximately(right: np.ndarray) -> np.ndarray:
            z = right
            for _ in range(TERMS):
                z = z + right - A @ z
            return z + self.roughly((right - A @ z)[:, None], transposed)[:, 0]

        both = LinearOperator(A.shape, lambda y: A @ approximately(y), dtype=float)
        solved = np.full(right.shape, np.nan)
        for index in np.flatnonzero(np.isfinite(right).all(axis=0)):
            y, _ = gmres(both, right[:, index], rtol=1e-9, restart=30, maxiter=3)
            solved[:, index] = approximately(y)
        return solved
