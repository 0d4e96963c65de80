"""x = L x + b for a sparse L whose powers die out, at a cost linear in its size.

JAX's GMRES cannot change its preconditioner on the way, and stalls where mass drains slowly.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

#: Loose, since each solve is one step of an iteration that corrects what it leaves. The first
#: one with an operator is tighter, so that the slow roots are found.
FIRST_TOLERANCE, TOLERANCE = 1e-4, 2e-2
TERMS = 12
KEPT = 32
ITERATIONS = 96


class Memory(NamedTuple):
    """Search directions from earlier solves with the same operator; later ones start from them."""

    directions: Array
    images: Array  # (I - L) times each direction; orthonormal.
    found: Array


def blank_memory(size: int) -> Memory:
    return Memory(jnp.zeros((KEPT, size)), jnp.zeros((KEPT, size)), jnp.array(0))


class _State(NamedTuple):
    x: Array
    residual: Array
    source: Array
    memory: Memory
    done: Array


def solve_contraction(
    operator: Callable[[Array], Array], right: Array, memory: Memory
) -> tuple[Array, Memory]:
    """Solve for each column by minimal residuals, preconditioned by I + L + ... + L^m.

    The sum takes care of all but the slowest roots. If those resist, m keeps doubling.
    """

    def iterate(s: _State) -> _State:
        def add_term(_: int, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            return sums[1], operator(sums[1][:, None])[:, 0] + s.source

        terms = TERMS << jnp.maximum(s.done // 12 - 1, 0)
        direction, further = jax.lax.fori_loop(0, terms, add_term, (s.source, s.source))
        directions, images, found = s.memory
        image = direction - further + s.source
        overlap = images @ image
        image, direction = image - overlap @ images, direction - overlap @ directions
        size = jnp.linalg.norm(image)
        image, direction = image / size, direction / size
        step = image @ s.residual
        residual = s.residual - step * image
        # While the residual stands still it would give the same direction again.
        source = jnp.where(step**2 > 0.1 * (s.residual @ s.residual), residual, image)
        row = found % KEPT
        memory = Memory(directions.at[row].set(direction), images.at[row].set(image), found + 1)
        return _State(s.x + step * direction, residual, source, memory, s.done + 1)

    def solve(memory: Memory, b: Array) -> tuple[Memory, Array]:
        size = jnp.linalg.norm(b)
        b = b / jnp.where(size == 0, 1.0, size)
        tolerance = jnp.where(fresh, FIRST_TOLERANCE, TOLERANCE)

        def unfinished(s: _State) -> Array:
            return (s.residual @ s.residual > tolerance**2) & (s.done < ITERATIONS)

        known = memory.images @ b
        residual = b - known @ memory.images
        start = _State(known @ memory.directions, residual, residual, memory, jnp.array(0))
        end = jax.lax.while_loop(unfinished, iterate, start)
        # With the residual added, a stalled solve cannot pass for a small correction.
        return end.memory, size * (end.x + end.residual)

    fresh = memory.found == 0
    if right.shape[1] == 1:
        memory, column = solve(memory, right[:, 0])
        return column[:, None], memory
    memory, columns = jax.lax.scan(solve, memory, right.T)
    return columns.T, memory
