"""Block elimination of a steady state's Jacobian, in JAX or in NumPy alike.

    [A  B] [u]   [f]      W = A^-1 B        s = S^-1 (g - C A^-1 f)
    [C  D] [s] = [g],     S = D - C W,      u = A^-1 f - W s.

u are the functions and s the scalars. S, the Schur complement, is the scalars' Jacobian once the
functions have followed them. A is triangular by groups: rules first, then densities.
"""

from collections.abc import Callable
from typing import Any

import jax.scipy.linalg
import numpy as np
from scipy.linalg import lapack

from .._arrays import namespace

#: Applies a matrix's inverse to some columns, or its transpose's if the flag is set.
Solve = Callable[[Any, bool], Any]


def dense_lu(M: Any) -> Solve:
    """An LU solve. A zero pivot is passed over, so that a unit root can be found and named."""
    xp = namespace(M)
    scale = abs(M).max(axis=1, keepdims=True)
    scale = 1 / xp.where(scale == 0, 1.0, scale)
    lu, pivots = lapack.dgetrf(M * scale)[:2] if xp is np else jax.scipy.linalg.lu_factor(M * scale)
    lu = xp.where(xp.eye(len(lu), dtype=bool) & (lu.T == 0), 1.0, lu.T).T  # In LAPACK's order.

    def substitute(b: Any, trans: int) -> Any:
        if xp is np:
            return lapack.dgetrs(lu, pivots, b, trans)[0]
        return jax.scipy.linalg.lu_solve((lu, pivots), b, trans)

    return lambda b, T: scale * substitute(b, 1) if T else substitute(scale * b, 0)


def eliminate(A: Solve, W: Any, read: np.ndarray, C: Any, S: Solve, f: Any, g: Any, T: bool) -> Any:
    """u and s, of the transposed system if T. W has only the columns `read`; the rest are zero."""
    if T:
        s = S(g - np.eye(len(g))[:, read] @ (W.T @ f), True)
        return A(f - C.T @ s, True), s
    u = A(f, False)
    s = S(g - C @ u, False)
    return u - W @ s[read], s
