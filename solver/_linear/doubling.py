"""The stable solution by structured doubling (Huang, Li and Lin 2018, the first standard form).

Solving B x[t] + A f[t+1] + C s[t-1] = 0 for x[t] gives, with s = K x and f = J x,

    s[t] = E s[t-1] + Y f[t+1],     E = -K B^-1 C,     Y = -K B^-1 A,
    f[t] = X s[t-1] + F f[t+1],     X = -J B^-1 C,     F = -J B^-1 A.

Two such spans of time join into one of twice the length. With M = (I - Y X)^-1,

    E <- E M E,     Y <- Y + E M Y F,     X <- X + F X M E,     F <- F F + F X M Y F.

When the Blanchard-Kahn conditions hold, F vanishes and f[t] = X s[t-1]. So does E, which proves
that they hold, unless the states have a unit root. Then the proof is in the roots of the limit.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import lu_factor, lu_solve

from .._state_space import UNIT_BAND, stein
from .system import Rule, System

#: 2^24 periods tell a root from the unit circle when it is about 2e-6 away.
DOUBLINGS = 24
#: If E is still there after so many doublings, its roots are quicker to find than to wait for.
PATIENCE = 14


def doubling(system: System) -> tuple[Rule, Array]:
    """The rule, and whether it is certainly the only stable one."""
    B, A, J, C, K, D = system
    states, jumps = len(K), len(J)
    offset, factors = _factor(system)
    solved = -lu_solve(factors, jnp.hstack([C, A, D]))
    from_state, from_future, from_shocks = jnp.split(solved, [states, states + jumps], axis=1)
    on_jump = J @ solved[:, : states + jumps]
    X, F = on_jump[:, :states] - offset, on_jump[:, states:]
    Y = K @ from_future
    X, settled = _limit(K @ from_state, F, X, Y)

    laws = jnp.linalg.solve(jnp.eye(states) - Y @ X, K @ jnp.hstack([from_state, from_shocks]))
    rules = jnp.hstack([from_state, from_shocks]) + from_future @ (X @ laws)
    rule = Rule(rules[:, :states], rules[:, states:], laws[:, :states], laws[:, states:])
    ahead = (J @ rule.on_state) @ (K @ rules)
    residual = B @ rules + A @ ahead + jnp.hstack([C, D])
    size = jnp.max(jnp.abs(rules), axis=0, initial=0.0)
    accurate = jnp.all(jnp.abs(residual) <= 1e-9 * size + 1e-300)
    return rule, (settled > 0) & accurate


def _factor(system: System) -> tuple[Array, Any]:
    """Factor B. If it is singular, measure f[t+1] from `offset` s[t] instead."""
    shape = (len(system.jump), len(system.state))
    lu, _ = lu_factor(jax.lax.stop_gradient(system.present))
    singular = ~(jnp.min(jnp.abs(jnp.diag(lu))) > 1e-6)
    generic = np.random.default_rng(0).normal(size=shape) / np.sqrt(max(*shape, 1))
    offset = jnp.where(singular, generic, 0.0)
    return offset, lu_factor(system.present + system.future @ (offset @ system.state))


@jax.custom_jvp
def _limit(E: Array, F: Array, X: Array, Y: Array) -> tuple[Array, Array]:
    n = len(E)

    def sizes(span: Array) -> tuple[Array, ...]:
        return tuple(jnp.max(jnp.abs(part), initial=0.0) for part in (span[:n, :n], span[n:, n:]))

    def double(carry: tuple) -> tuple:
        span, count = carry  # In one matrix, since each operation has its cost.
        products = span[:, n:] @ span[n:]  # (Y; F) (X, F)
        left = jnp.vstack([span[:n, :n], products[n:, :n]])
        right = jnp.hstack([span[:n, :n], products[:n, n:]])
        kept = jnp.where(of_states[:, None] == of_states, jnp.where(of_states, 0.0, products), span)
        return kept + left @ jnp.linalg.solve(jnp.eye(n) - products[:n, :n], right), count + 1

    def lasting(span: Array, count: Any) -> Array:
        E, F = sizes(span)
        return (count >= PATIENCE) & (E * F <= 1e-16) & (F <= 1e-8)

    def unsettled(carry: tuple) -> Array:
        # X changes by F X E, so this leaves it an error of 1e-16.
        size = jnp.maximum(*sizes(carry[0]))
        return (size > 1e-8) & (size < 1e100) & (carry[1] < DOUBLINGS) & ~lasting(*carry)

    of_states = np.arange(n + len(F)) < n
    end = jax.lax.while_loop(unsettled, double, (jnp.block([[E, Y], [X, F]]), 0))
    limit = end[0][n:, :n]

    def by_roots() -> Array:
        ahead, behind = (
            jnp.max(jnp.abs(jnp.linalg.eigvals(law)), initial=0.0) for law in _laws(E, F, limit, Y)
        )
        return (behind < 1 + UNIT_BAND) & (ahead * (1 + UNIT_BAND) < 1)

    settled = jax.lax.cond(lasting(*end), by_roots, lambda: jnp.maximum(*sizes(end[0])) <= 1e-8)
    return limit, settled.astype(float)


def _laws(E: Array, F: Array, X: Array, Y: Array) -> tuple[Array, Array]:
    """How a gap f - X s moves back a period, and how s moves on. Their roots are the model's."""
    left = jnp.linalg.solve((jnp.eye(len(F)) - X @ Y).T, F.T).T
    return left, jnp.linalg.solve(jnp.eye(len(E)) - Y @ X, E)


@_limit.defjvp
def _differentiate(primals: tuple, tangents: tuple) -> Any:
    """Differentiate the fixed point X = X0 + F X (I - Y X)^-1 E, not the iterations."""
    X, settled = _limit(*primals)

    def one_period(E: Array, F: Array, X0: Array, Y: Array) -> Array:
        return X0 + F @ X @ jnp.linalg.solve(jnp.eye(len(E)) - Y @ X, E)

    E, F, _, Y = primals
    change = stein(*_laws(E, F, X, Y), jax.jvp(one_period, primals, tangents)[1])
    return (X, settled), (change, jnp.zeros(()))
