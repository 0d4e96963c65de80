"""Block elimination of a steady state's Jacobian, in JAX or in NumPy alike.

    [A  B] [u]   [f]      W = A^-1 B        s = S^-1 (g - C A^-1 f)
    [C  D] [s] = [g],     S = D - C W,      u = A^-1 f - W s.

u are the functions and s the scalars. S, the Schur complement, is the scalars' Jacobian once the
functions have followed them. A is triangular by groups: rules first, then densities.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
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

    substitute = partial(_by_lapack, lu, pivots) if xp is np else _in_jax(lu, pivots)
    return lambda b, T: scale * substitute(b, True) if T else substitute(scale * b, False)


def _by_lapack(lu: Any, pivots: Any, b: Any, transposed: bool) -> Any:
    return lapack.dgetrs(lu, pivots, b, transposed)[0]


def _in_jax(lu: Any, pivots: Any) -> Solve:
    """JAX's own solve spends more on following the row swaps, one by one, than on the factors."""
    rows = np.arange(len(lu), dtype=np.min_scalar_type(len(lu)))
    pivots = pivots.astype(rows.dtype)

    def swap(k: Any, places: Any) -> Any:
        own, other = k.astype(rows.dtype), pivots[k]
        return jnp.where(places == own, other, jnp.where(places == other, own, places))

    places = jax.lax.fori_loop(0, len(lu), swap, rows).astype(int)
    order = jnp.zeros_like(places).at[places].set(np.arange(len(lu)), unique_indices=True)
    through = partial(jax.scipy.linalg.solve_triangular, lu)
    lower = partial(through, lower=True, unit_diagonal=True)
    return lambda b, T: lower(through(b, 1), 1)[places] if T else through(lower(b[order]))


def eliminate(A: Solve, W: Any, read: np.ndarray, C: Any, S: Solve, f: Any, g: Any, T: bool) -> Any:
    """u and s, of the transposed system if T. W has only the columns `read`; the rest are zero."""
    if T:
        s = S(g - np.eye(len(g))[:, read] @ (W.T @ f), True)
        return A(f - C.T @ s, True), s
    u = A(f, False)
    s = S(g - C @ u, False)
    return u - W @ s[read], s
