"""The steady state as a function that JAX can trace, and differentiate by the implicit function
theorem: F(x, theta) = 0 gives dx = -J^-1 F_theta dtheta, where J = F_x.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._jacobian.economy import Economy
from .anderson import slopes
from .factorisation import Factorisation
from .inverse import Inverse
from .newton import converged, improve
from .search import Point, Search


def traced_steady_state(search: Search, anchor: Point, theta: Array) -> tuple[Array, Array]:
    """Newton from the anchor, by continuation where one stride fails. Returns x and success."""
    economy = search.economy

    @jax.custom_jvp
    def solve(theta: Array) -> tuple[Array, Array]:
        return _continue(search, anchor, theta)

    @solve.defjvp
    def differentiate(primals: tuple[Array], tangents: tuple[Array]) -> Any:
        (theta,), (dtheta,) = primals, tangents
        x, found = solve(theta)
        fixed_x, fixed_theta = jax.lax.stop_gradient((x, theta))
        inverse = _inverse(search, fixed_x, fixed_theta, jnp.asarray(anchor.guess))
        _, dF = jax.jvp(lambda theta: economy.residual(x, theta), (theta,), (dtheta,))
        _, J = jax.linearize(lambda x: economy.residual(x, theta), x)
        dx = jax.lax.custom_linear_solve(J, -dF, _refined(inverse, False), _refined(inverse, True))
        return (x, found), (dx, jnp.zeros(()))

    x, found = solve(theta)
    return x, found > 0


def _inverse(search: Search, x: Array, theta: Array, guess: Array) -> "Inverse | CalledInverse":
    if search.sparse:
        return CalledInverse(search.economy, x, theta, guess)
    return search.inverse(x, theta, guess, search.everything)


def _continue(search: Search, anchor: Point, theta: Array) -> tuple[Array, Array]:
    def advance(state: tuple) -> tuple:
        x, last, done, stride, rounds = state
        share = jnp.minimum(done + stride, 1.0)
        between = jnp.where(share == 1, theta, anchor.theta + share * (theta - anchor.theta))
        guess = jnp.asarray(anchor.guess)
        progress = improve(search.economy, x, between, guess, _inverse(search, x, between, guess))
        (x, _, moved), found = progress, converged(progress)
        failed = ~found & (~moved | (rounds >= 7))
        return (
            jnp.where(failed, last, x),
            jnp.where(found, x, last),
            jnp.where(found, share, done),
            jnp.where(failed, stride / 3, jnp.where(found, 1.5 * stride, stride)),
            jnp.where(found | failed, 0, rounds + 1),
        )

    start = (anchor.x, anchor.x, jnp.zeros(()), jnp.ones(()), jnp.zeros((), int))
    _, x, done, _, _ = jax.lax.while_loop(lambda s: (s[2] < 1) & (s[3] > 2e-3), advance, start)
    return jnp.asarray(x), (done == 1).astype(float)


def _refined(inverse: "Inverse | CalledInverse", transposed: bool) -> Callable[..., Array]:
    """An exact solve from an approximate one: ours holds kinks' cells fixed, and may iterate."""

    def solve(J: Callable[[Array], Array], right: Array) -> Array:
        def refine(state: tuple) -> tuple:
            x, _, count, memories = state
            change, memories = inverse.solve(right - J(x), transposed, memories)
            x = x + change
            return x, jnp.linalg.norm(change) > 1e-10 * jnp.linalg.norm(x), count + 1, memories

        start = (jnp.zeros_like(right), jnp.array(True), 0, inverse.blank)
        x, unfinished, *_ = jax.lax.while_loop(lambda s: s[1] & (s[2] < 100), refine, start)
        return jnp.where(unfinished, jnp.nan, x)

    return solve


class CalledInverse:
    """`Inverse` for a sparse model under a trace: it calls back to a `Factorisation`.

    Each call carries all that the factorisation is made from, so none depends on an earlier one.
    """

    blank: ClassVar[dict] = {}

    def __init__(self, economy: Economy, x: Array, theta: Array, guess: Array) -> None:
        parts, tree = jax.tree.flatten(slopes(economy, x, theta, guess))
        forms = [(jnp.shape(part), jnp.result_type(part)) for part in parts]
        ends = np.cumsum([jnp.size(part) for part in parts])
        self._packed = jnp.concatenate([jnp.ravel(part).astype(float) for part in parts])
        self._key = jnp.concatenate([x, theta])
        last: list[tuple[bytes, Factorisation]] = []

        def solve(key: Array, packed: Array, right: Array, transposed: Array) -> np.ndarray:
            name = np.asarray(key).tobytes()
            factors = next((f for known, f in last if known == name), None)
            with np.errstate(all="ignore"):
                if factors is None:
                    pieces = zip(np.split(np.array(packed), ends), forms, strict=False)
                    given = jax.tree.unflatten(
                        tree, (p.reshape(s).astype(k) for p, (s, k) in pieces)
                    )
                    factors = Factorisation(economy, given, np.ones(len(economy.groups) + 1, bool))
                    last[:] = [(name, factors)]
                return factors.solve(np.asarray(right), bool(np.asarray(transposed)))

        self._callback = solve

    def solve(self, right: Array, transposed: bool, memories: dict) -> tuple[Array, dict]:
        given = self._key, self._packed, right, transposed
        shape = jax.ShapeDtypeStruct(right.shape, float)
        return jax.pure_callback(self._callback, shape, *given, vmap_method="sequential"), memories
