"""Newton's method for F(x) = 0, where one Jacobian J serves several steps.

With the correction g(x) = J^-1 F(x), a step dx = -H g is taken if it shrinks |g|. That test does
not depend on how the equations are scaled (Deuflhard 2004). H starts as I, and after a step that
changes g by dg it has Broyden's (1965) update,

    H <- H + (dx - H dg) dx' H / (dx' H dg),    kept as H = I + U' V.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._arrays import namespace
from .._jacobian.economy import Economy
from .._language.expression import Density
from .inverse import Memories

#: A correction this small, relative to each unknown's size, ends the search.
TOLERANCE = 1e-11
STEPS = 20


class Progress(NamedTuple):
    """`error` is the relative size of the next correction: infinite if that is not a number."""

    x: Any
    error: Any
    moved: Any


def units(economy: Economy, x: Array, guess: Array) -> Array:
    """Each unknown's typical size, so that no test depends on the units it is measured in."""
    sizes: list[Any] = []
    for name in (name for group in economy.groups for name in group):
        part = economy.slices[name]
        if isinstance(economy.unknowns[name], Density):  # Measured by the mass at each point.
            sizes.append(1 / economy.grid.weights(economy.axes(name)) / economy.size(name) ** 0.5)
            continue
        guessed, size = jnp.max(jnp.abs(guess[part])), jnp.abs(x[part])
        if name in economy.structure.internal:  # It follows the others, and may be a difference.
            guessed = jnp.zeros(())
        sizes.append(_at_least(size + size.mean(), guessed))
    part = economy.span(economy.scalars)  # All at once, since there may be hundreds.
    own = np.array([name not in economy.structure.internal for name in economy.scalars], bool)
    guessed = jnp.where(own, jnp.abs(guess[part]), 0.0)
    # A guess of 1e-17 beside others near one is a zero with rounding error, and gives no scale.
    usual = jnp.minimum(jnp.max(guessed, initial=0.0), 1.0)
    guessed = jnp.where(guessed < 1e-12 * usual, 0.0, guessed)
    sizes.append(jnp.maximum(_at_least(2 * jnp.abs(x[part]), guessed), 1e-4 * usual))
    return jnp.concatenate([jnp.ravel(size) for size in sizes])


def _at_least(size: Array, guessed: Array) -> Array:
    return jnp.maximum(size, jnp.where(guessed > 0, 1e-3 * guessed, 1.0))


def shares(economy: Economy) -> np.ndarray:
    """Weights under which every unknown counts the same, however many grid points it has."""
    return np.concatenate(
        [np.full(economy.size(n), economy.size(n) ** -0.5) for n in economy.order]
    )


def rounded(economy: Economy, x: Any, guess: Any) -> Any:
    """A scalar that was guessed to be zero and is zero but for rounding should read as zero."""
    scalar = np.arange(len(x)) >= economy.span(economy.scalars).start
    return namespace(x).where(scalar & (guess == 0) & (abs(x) < 1e-14), 0.0, x)


class _Search(NamedTuple):
    x: Array
    g: Array
    error: Array
    dx: Array
    U: Array
    V: Array
    accepted: Array
    tries: Array
    stop: Array
    memories: Memories


def improve(economy: Economy, x: Array, theta: Array, guess: Array, inverse: Any) -> Progress:
    """Take damped steps for as long as the `inverse` of the Jacobian at x serves."""
    scale = units(economy, x, guess) / shares(economy)

    def attempt(s: _Search) -> _Search:
        trial = s.x + s.dx * scale
        g, memories = inverse.solve(economy.residual(trial, theta), False, s.memories)
        g = g / scale
        error, dg = jnp.linalg.norm(g), g - s.g
        better, H_dg = error < s.error, dg + (s.V @ dg) @ s.U
        learn, row = better & (s.accepted >= 0), jnp.maximum(s.accepted, 0)
        U = s.U.at[row].set(jnp.where(learn, (s.dx - H_dg) / (s.dx @ H_dg), 0.0))
        V = s.V.at[row].set(jnp.where(learn, s.dx + (s.U @ s.dx) @ s.V, 0.0))
        # Once the first step has needed damping, or progress slows, a new Jacobian pays.
        damped = (s.accepted == 0) & (s.tries > 1)
        slow = learn & (damped | (error > 0.6 * s.error))
        stop = jnp.where(better, slow | (error < TOLERANCE), s.accepted != 0)
        return _Search(
            x=jnp.where(better, trial, s.x),
            g=jnp.where(better, g, s.g),
            error=jnp.where(better, error, s.error),
            dx=jnp.where(better, -(g + (V @ g) @ U), s.dx / 2.5),
            U=U,
            V=V,
            accepted=s.accepted + better,
            tries=s.tries + 1,
            stop=stop,
            memories=memories,
        )

    zero, none = jnp.zeros_like(x), jnp.zeros((STEPS, len(x)))
    counts = jnp.array(-1), jnp.array(0), jnp.array(False)
    start = _Search(x, zero, jnp.array(jnp.inf), zero, none, none, *counts, inverse.blank)
    end = jax.lax.while_loop(lambda s: ~s.stop & (s.tries < STEPS), attempt, start)
    return Progress(rounded(economy, end.x, guess), end.error, end.accepted > 0)


def converged(progress: Progress, tolerance: float = TOLERANCE) -> Any:
    """Rounding can stop an ill-conditioned search just short of the tolerance."""
    _, error, moved = progress
    return (error < tolerance) | ((moved == 0) & (error < 1e3 * TOLERANCE))
