"""x = L x + b for a sparse L whose powers die out, at a cost linear in its size.

JAX's GMRES cannot change its preconditioner on the way, and stalls where mass drains slowly.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

#: Loose, since each solve is one step of an iteration that corrects what it leaves.
TOLERANCE = 1e-4
TERMS = 12
KEPT = 24
ITERATIONS = 4 * KEPT


class _State(NamedTuple):
    x: Array
    residual: Array
    source: Array
    directions: Array
    images: Array  # (I - L) times each direction; orthonormal.
    done: Array


def solve_contraction(operator: Callable[[Array], Array], right: Array) -> Array:
    """Solve for each column by minimal residuals, preconditioned by I + L + ... + L^m.

    The sum takes care of all but the slowest roots. If those resist, m keeps doubling.
    """

    def iterate(s: _State) -> _State:
        terms = TERMS << jnp.maximum(2 * s.done // KEPT - 1, 0)

        def add_term(_: int, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            return sums[1], operator(sums[1][:, None])[:, 0] + s.source

        direction, further = jax.lax.fori_loop(0, terms, add_term, (s.source, s.source))
        image = direction - further + s.source
        overlap = s.images @ image
        image, direction = image - overlap @ s.images, direction - overlap @ s.directions
        size = jnp.linalg.norm(image)
        image, direction = image / size, direction / size
        step = image @ s.residual
        residual = s.residual - step * image
        # While the residual stands still it would give the same direction again.
        falling = step**2 > 0.1 * (s.residual @ s.residual)
        return _State(
            s.x + step * direction,
            residual,
            jnp.where(falling, residual, image),
            s.directions.at[s.done % KEPT].set(direction),
            s.images.at[s.done % KEPT].set(image),
            s.done + 1,
        )

    def unfinished(s: _State) -> Array:
        return (s.residual @ s.residual > TOLERANCE**2) & (s.done < ITERATIONS)

    def solve(b: Array) -> Array:
        size = jnp.linalg.norm(b)
        b = b / jnp.where(size == 0, 1.0, size)
        empty = jnp.zeros((KEPT, len(b)))
        end = jax.lax.while_loop(
            unfinished, iterate, _State(0 * b, b, b, empty, empty, jnp.array(0))
        )
        # With the residual added, a stalled solve cannot pass for a small correction.
        return size * (end.x + end.residual)

    return jax.lax.map(solve, right.T).T
