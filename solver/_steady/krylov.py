"""x = L x + b for a sparse L whose powers die out, at a cost linear in its size.

Generalised conjugate residuals (Eisenstat, Elman and Schultz 1983), with r = b - (I - L) x:

    p = (I + L + ... + L^m) r,    q = (I - L) p,    x <- x + (q'r) p,    r <- r - (q'r) q,

once q is made orthonormal to the earlier ones, and p changed to match. JAX's GMRES cannot change
its preconditioner on the way, and stalls where mass drains slowly.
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

    P: Array
    Q: Array
    found: Array


def blank_memory(size: int) -> Memory:
    return Memory(jnp.zeros((KEPT, size)), jnp.zeros((KEPT, size)), jnp.array(0))


class _State(NamedTuple):
    x: Array
    r: Array
    source: Array
    memory: Memory
    done: Array


def solve_contraction(
    L: Callable[[Array], Array], right: Array, memory: Memory
) -> tuple[Array, Memory]:
    """Solve for each column. If the slowest roots resist the sum of powers, m keeps doubling."""

    def iterate(s: _State) -> _State:
        def add_term(_: int, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            return sums[1], L(sums[1][:, None])[:, 0] + s.source

        m = TERMS << jnp.maximum(s.done // 12 - 1, 0)
        p, further = jax.lax.fori_loop(0, m, add_term, (s.source, s.source))
        (P, Q, found), q = s.memory, p - further + s.source
        overlap = Q @ q
        q, p = q - overlap @ Q, p - overlap @ P
        size = jnp.linalg.norm(q)
        q, p = q / size, p / size
        step = q @ s.r
        r = s.r - step * q
        # While the residual stands still it would give the same direction again.
        source = jnp.where(step**2 > 0.1 * (s.r @ s.r), r, q)
        memory = Memory(P.at[found % KEPT].set(p), Q.at[found % KEPT].set(q), found + 1)
        return _State(s.x + step * p, r, source, memory, s.done + 1)

    def solve(memory: Memory, b: Array) -> tuple[Memory, Array]:
        size = jnp.linalg.norm(b)
        b = b / jnp.where(size == 0, 1.0, size)
        tolerance = jnp.where(fresh, FIRST_TOLERANCE, TOLERANCE)

        def unfinished(s: _State) -> Array:
            return (s.r @ s.r > tolerance**2) & (s.done < ITERATIONS)

        known = memory.Q @ b
        r = b - known @ memory.Q
        start = _State(known @ memory.P, r, r, memory, jnp.array(0))
        end = jax.lax.while_loop(unfinished, iterate, start)
        # With the residual added, a stalled solve cannot pass for a small correction.
        return end.memory, size * (end.x + end.r)

    fresh = memory.found == 0
    if right.shape[1] == 1:
        memory, column = solve(memory, right[:, 0])
        return column[:, None], memory
    memory, columns = jax.lax.scan(solve, memory, right.T)
    return columns.T, memory
