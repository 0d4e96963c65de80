"""The steady state as a function that JAX can trace, and differentiate implicitly:

    F(x, theta) = 0,    dx = -J^-1 F_theta dtheta,    J = F_x.

Both are found by Anderson steps with an approximate J^-1. In a sparse model that is the anchor's,
since a factorisation costs more than all the steps; a point gets its own only if they stall.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._jacobian.economy import Economy
from .anderson import Local, divide, slopes, smoothed, traced_root
from .factorisation import Factorisation
from .inverse import Inverse
from .newton import converged, improve, rounded, shares
from .search import Point, Search


def traced_steady_state(search: Search, anchor: Point, theta: Array) -> tuple[Array, Array]:
    """Steps from the anchor, by continuation where one stride fails. Returns x and success."""
    economy = search.economy
    with jax.core.eval_context():
        anchored = search.factors(anchor)

    @jax.custom_jvp
    def solve(theta: Array) -> tuple[Array, Array]:
        near = _near(search, anchor, anchored, theta) if anchored else (anchor.x, False)
        return _continue(search, anchor, theta, *near)

    @solve.defjvp
    def differentiate(primals: tuple[Array], tangents: tuple[Array]) -> Any:
        (theta,), (dtheta,) = primals, tangents
        x, found = solve(theta)
        inverse = _inverse(search, *jax.lax.stop_gradient((x, theta)), jnp.asarray(anchor.guess))
        _, dF = jax.jvp(lambda theta: economy.residual(x, theta), (theta,), (dtheta,))
        _, J = jax.linearize(lambda x: economy.residual(x, theta), x)
        old = None if search.fine else anchored  # There they would only stall.
        solves = (partial(_refined, inverse, old, transposed) for transposed in (False, True))
        return (x, found), (jax.lax.custom_linear_solve(J, -dF, *solves), jnp.zeros(()))

    x, found = solve(theta)
    return x, found > 0


def _inverse(search: Search, x: Array, theta: Array, guess: Array) -> "Inverse | CalledInverse":
    if search.sparse:
        return CalledInverse(search.economy, x, theta, guess)
    return search.inverse(x, theta, guess, search.everything)


def _near(search: Search, anchor: Point, anchored: Factorisation, theta: Array) -> tuple:
    """Steps with the anchor's factors alone: where they end, and whether that is a root."""
    economy = search.economy
    scale, rough = anchored.units / shares(economy), anchored.roughly().correction

    def correction(y: Array, _: None) -> tuple[Array, None]:
        z, rest = smoothed(economy, y * scale, theta, jnp.asarray(search.everything))[1:]
        return (z + _outside(rough, rest, False)) / scale, None

    y, found = traced_root(correction, jnp.asarray(anchor.x / scale), None, relative=False)
    return jnp.where(found, rounded(economy, y * scale, anchor.guess), anchor.x), found


def _continue(search: Search, anchor: Point, theta: Array, x: Any, arrived: Any) -> tuple:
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

    start = (x, x, jnp.asarray(arrived, float), jnp.ones(()), jnp.zeros((), int))
    _, x, done, _, _ = jax.lax.while_loop(lambda s: (s[2] < 1) & (s[3] > 2e-3), advance, start)
    return jnp.asarray(x), (done == 1).astype(float)


def _refined(
    inverse: Any, anchored: Factorisation | None, transposed: bool, J: Callable, right: Array
) -> Array:
    """An exact solve from an approximate one: ours holds kinks' cells fixed, and may iterate."""

    def attempt(state: tuple) -> tuple:
        x, _, tries = state

        def correction(x: Array, memories: dict) -> tuple[Array, dict]:
            own = partial(inverse.solve, transposed=transposed, memories=memories)
            if anchored is None:
                return own(J(x) - right)
            old = partial(_called, inverse.economy, inverse.local, anchored.correction)
            return jax.lax.cond(tries > 0, own, lambda r: (old(r, transposed), {}), J(x) - right)

        start = jnp.where(jnp.isfinite(x).all(), x, 0.0)
        return *traced_root(correction, start, inverse.blank, relative=True), tries + 1

    start = jnp.zeros_like(right), False, 0
    x, found, _ = jax.lax.while_loop(lambda s: ~s[1] & (s[2] < 3), attempt, start)
    return jnp.where(found, x, jnp.nan)


def _called(
    economy: Economy, local: Local, correction: Callable, right: Array, transposed: bool, *more: Any
) -> Array:
    """J^-1 right or J^-T right, by P^-1 here and a factorisation's `correction` outside XLA."""
    if transposed:
        return divide(economy, local, _outside(correction, right, True, *more), True)
    return _outside(correction, divide(economy, local, right), False, *more)


def _outside(correction: Callable, right: Array, transposed: bool, *more: Any) -> Array:
    def call(*given: Array) -> np.ndarray:
        with np.errstate(all="ignore"):
            return correction(*map(np.asarray, given), transposed)

    shape = jax.ShapeDtypeStruct(right.shape, float)
    return jax.pure_callback(call, shape, *more, right, vmap_method="sequential")


class CalledInverse:
    """`Inverse` for a sparse model under a trace: it calls back to a `Factorisation`.

    Each call carries all that the factorisation is made from, so none depends on an earlier one.
    """

    blank: ClassVar[dict] = {}

    def __init__(self, economy: Economy, x: Array, theta: Array, guess: Array) -> None:
        made_from = slopes(economy, x, theta, guess)
        self.economy, self.local = economy, dict(made_from.local)
        self._key, (parts, tree) = jnp.concatenate([x, theta]), jax.tree.flatten(made_from)
        forms = [(jnp.shape(part), jnp.result_type(part)) for part in parts]
        ends = np.cumsum([jnp.size(part) for part in parts])
        self._packed = jnp.concatenate([jnp.ravel(part).astype(float) for part in parts])
        last: list[tuple[bytes, Factorisation]] = []

        def correction(key: np.ndarray, packed: np.ndarray, *right: Any) -> np.ndarray:
            name = key.tobytes()
            factors = next((f for known, f in last if known == name), None)
            if factors is None:
                pieces = zip(np.split(np.array(packed), ends), forms, strict=False)
                given = jax.tree.unflatten(tree, (p.reshape(s).astype(k) for p, (s, k) in pieces))
                factors = Factorisation(economy, given, np.ones(len(economy.groups) + 1, bool))
                last[:] = [(name, factors)]
            return factors.correction(*right)

        self._correction = correction

    def solve(self, right: Array, transposed: bool, memories: dict) -> tuple[Array, dict]:
        given = right, transposed, self._key, self._packed
        return _called(self.economy, self.local, self._correction, *given), memories
