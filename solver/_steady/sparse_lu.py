"""Solves with a sparse matrix by SuperLU, exactly or without the factors' small entries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .elimination import Solve, dense_lu

#: With no more unknowns than this in any cycle of dependence, substitution leaves little fill.
CYCLE = 64
#: Factors with more entries are read from memory, not from a cache, and so are worth thinning.
HEAVY = 500_000
#: Beside its row's pivot, a smaller entry changes an approximate solve too little to cost a step.
SLIGHT = 1e-3
SYMMETRIC = {"SymmetricMode": True}


@dataclass(frozen=True)
class _Factors:
    lu: Any

    def __call__(self, right: np.ndarray, transposed: bool) -> np.ndarray:
        return self.lu.solve(right, "T" if transposed else "N")


def sparse_lu(matrix: sparse.csr_array, pivoting: float) -> Solve:
    """An LU solve, in an order that keeps the factors sparse.

    Where the unknowns hardly depend on each other in a circle, as with ages, that order is
    triangular: one pass through the ages, and no fill.
    """
    count = matrix.shape[0]
    if not np.isfinite(matrix.data).all():
        return lambda right, _: np.nan * right
    if matrix.nnz > 0.2 * count**2:
        return dense_lu(matrix.toarray())
    cycles = connected_components(matrix, connection="strong")[1]
    triangular = np.bincount(cycles).max() <= CYCLE
    order = np.argsort(-cycles, kind="stable") if triangular else np.arange(count)
    # SuperLU cannot be trusted with an empty row or column, as a unit root leaves.
    matrix = matrix + sparse.diags_array(1e-12 * (matrix.diagonal() == 0))
    ordered = matrix[order][:, order] if triangular else matrix
    settings = "NATURAL" if triangular else "MMD_AT_PLUS_A", pivoting
    try:
        solve = _Factors(splu(ordered.tocsc(), *settings, options=SYMMETRIC))
    except RuntimeError:  # Exactly singular, as at a unit root.
        ordered = ordered + 1e-9 * sparse.eye_array(count)
        solve = _Factors(splu(ordered.tocsc(), *settings, options=SYMMETRIC))
    if not triangular:
        return solve
    back = np.argsort(order)
    return lambda right, transposed: solve(right[order], transposed)[back]


def thinned(solve: Solve) -> Solve:
    """Nearly the same solve, and quicker if its factors are heavy.

    Entries go only once all are known: dropped on the way, their errors add up and steps stall.
    """
    if not isinstance(solve, _Factors) or solve.lu.nnz < HEAVY:
        return solve
    L, U = _triangle(solve.lu.L), _triangle(solve.lu.U)
    rows, columns = solve.lu.perm_r, solve.lu.perm_c
    from_rows, from_columns = np.argsort(rows), np.argsort(columns)

    def nearly(right: np.ndarray, transposed: bool) -> np.ndarray:
        if transposed:
            return L(U(right[from_columns], True), True)[rows]
        return U(L(right[from_rows], False), False)[columns]

    return nearly


def _triangle(factor: Any) -> Solve:
    """A triangular matrix is its own factor, so SuperLU adds nothing to it."""
    factor = sparse.csc_array(factor)
    factor.data[np.abs(factor.data) < SLIGHT * np.abs(factor.diagonal())[factor.indices]] = 0
    factor.eliminate_zeros()
    return _Factors(splu(factor, "NATURAL", 0, relax=1, options=SYMMETRIC))
