"""x = L x + b for a sparse L whose powers die out, at a cost linear in its size."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.sparse.linalg import gmres

#: Loose, since each solve is one step of an iteration that corrects what it leaves.
TOLERANCE = 1e-3
POWER = 8


def solve_contraction(operator: Callable[[Array], Array], right: Array) -> Array:
    """Solve for each column of `right` by GMRES on x = L^8 x + (I + ... + L^7) b.

    The power sends all but the slowest roots close to zero, so few Krylov vectors are needed.
    """

    def advance(start: Array, source: Array | float) -> Array:
        return jax.lax.fori_loop(0, POWER, lambda _, x: operator(x) + source, start)

    def solve(b: Array) -> Array:
        size = jnp.linalg.norm(b)
        b = b[:, None] / jnp.where(size == 0, 1.0, size)
        x, _ = gmres(
            lambda x: x - advance(x, 0.0),
            advance(jnp.zeros_like(b), b),
            tol=TOLERANCE,
            restart=30,
            maxiter=10,
            solve_method="incremental",
        )
        # One more plain step, so that a stalled GMRES cannot pass for a small correction.
        return size * (operator(x) + b)[:, 0]

    return jax.lax.map(solve, right.T).T
