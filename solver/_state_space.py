"""The solved linear process of a model's scalars, and its parts that do and do not die out.

The projector U onto the unit roots' invariant subspace, along that of the other roots, parts the
state into a trend U s and a stationary rest (I - U) s. Neither depends on the state's coordinates.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg.lapack import dgetrf

from ._arrays import constant, loop, namespace

#: A root this close to the unit circle counts as on it.
UNIT_BAND = 1e-6
#: A lasting effect below this share of a variable's standard deviation is rounding error.
_NEGLIGIBLE = 1e-7


class StateSpace(NamedTuple):
    """The state-space form of a solution. With e independent standard normal innovations:

        s[t] = transition s[t-1] + impact e[t]
        y[t] = mean + loading s[t-1] + direct e[t]

    y lists `Model.scalars`: the scalar variables, then the scalar outputs.

    Attributes:
        transition: States by states.
        impact: States by innovations.
        loading: Scalars by states.
        direct: Scalars by innovations.
        mean: The scalars' steady state.
    """

    transition: Array
    impact: Array
    loading: Array
    direct: Array
    mean: Array


class LongRun(NamedTuple):
    """`trend` is U, which is zero without unit roots, and `covariance` is that of (I - U) s.

    `wanders` says of each y whether a shock moves it for ever, so that it has no moments.
    """

    trend: Any
    covariance: Any
    wanders: Any


def long_run(space: StateSpace, by_blocks: StateSpace | None = None) -> LongRun:
    """In JAX, with derivatives, if the arrays are JAX's; otherwise in NumPy.

    The same process `by_blocks` of periods, if it is at hand, saves the first doublings.
    """
    xp, (T, R, *_), (far, pushes, *_) = namespace(space), space, by_blocks or space

    def stationary() -> LongRun:
        covariance = stationary_covariance(far, pushes)
        return LongRun(xp.zeros_like(T), covariance, xp.zeros(len(space.mean), bool))

    def parted() -> LongRun:
        U = (_traced_projector if xp is jnp else _projector)(T)
        covariance = stationary_covariance(T - T @ U, R - U @ R)
        return LongRun(U, covariance, _wanders(*constant((space, U, covariance))))

    if not len(T):
        return stationary()
    if xp is jnp:
        return jax.lax.cond(dies_out(constant(far)), stationary, parted)
    return stationary() if dies_out(far) else parted()


def slowest_decay(transition: Any) -> Any:
    """The largest modulus among the roots inside the unit circle, or zero."""
    xp = namespace(transition)
    moduli = xp.abs(xp.linalg.eigvals(transition))
    return xp.max(xp.where(moduli < 1 - UNIT_BAND, moduli, 0.0), initial=0.0)


def has_root_at_one(T: Any) -> Any:
    """A quick sign of it: a pivot of I - T that is lost in rounding."""
    xp = namespace(T)
    if not len(T):
        return np.False_
    factors = (dgetrf if xp is np else jax.lax.linalg.lu)(xp.eye(len(T)) - T)[0]
    return xp.abs(factors.diagonal()).min() < 1e-10


def dies_out(T: Any) -> Array:
    """A quick proof that there is no unit root: a power up to 2^13 whose norm is under a half."""
    xp = namespace(T)

    def large(power: Array) -> Array:
        return xp.sum(power**2) > 0.25

    def going(carry: tuple) -> Array:
        return large(carry[0]) & (carry[1] < 13)

    with np.errstate(all="ignore"):
        power = loop(xp, going, lambda carry: (carry[0] @ carry[0], carry[1] + 1), (T, 0))[0]
        return xp.sum(power**2) <= 0.25


def _projector(T: Array) -> Array:
    """U = I - lim (I + (T / r)^(2^k))^-1, for a radius r in the gap below the unit circle.

    Unlike eigenvectors, this stays accurate where a root is repeated, as in a trend with a slope.
    """
    xp = namespace(T)
    eye, slowest = xp.eye(len(T)), slowest_decay(T)
    radius = (slowest + 1 - UNIT_BAND) / 2

    def square(carry: tuple) -> tuple:
        P, ratio = carry
        PP = P @ P
        return xp.linalg.solve(2 * (PP - P) + eye, PP), ratio**2

    start = xp.linalg.inv(eye + T / radius), xp.minimum(radius / (1 - UNIT_BAND), 1 - 1e-12)
    return eye - loop(xp, lambda carry: carry[1] > 1e-24, square, start)[0]


@jax.custom_jvp
def _traced_projector(T: Array) -> Array:
    return _projector(T)


@_traced_projector.defjvp
def _differentiate(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """From U T = T U and U U = U, which leave a Stein equation on each side of the diagonal."""
    (T,), (dT,) = primals, tangents
    U = _traced_projector(T)
    P = jnp.eye(len(T)) - U
    decaying, back = T @ P, backwards(T, U)
    return U, stein(decaying, back, P @ dT @ back) + stein(back, decaying, back @ dT @ P)


def backwards(transition: Array, trend: Array) -> Array:
    """The map from a state to its trend a period earlier."""
    xp = namespace(transition, trend)
    return xp.linalg.solve(transition @ trend + xp.eye(len(trend)) - trend, trend)


def _wanders(space: StateSpace, U: Array, covariance: Array) -> Array:
    """What the trend does not show in as many periods as there are states, it never shows."""
    xp, (T, R, Z, D, _) = namespace(space), space
    power, reach = T @ U, U @ R
    for _ in range(len(T).bit_length()):  # A root of the Gramian, whose square would lose digits.
        reach = xp.linalg.qr(xp.hstack([reach, power @ reach]).T, mode="r").T / np.sqrt(2)
        power = power @ power
    variance = xp.sum(Z @ covariance * Z, axis=1) + xp.sum(D**2, axis=1)
    return xp.sum((Z @ reach) ** 2, axis=1) > _NEGLIGIBLE**2 * xp.abs(variance)


def stationary_covariance(transition: Array, impact: Array) -> Array:
    """Solve S = T S T' + R R', for roots of modulus up to 1 - 1e-6."""
    total = stein(transition, None, impact @ impact.T)
    return (total + total.T) / 2


def stein(left: Array, right: Array | None, source: Array) -> Array:
    """Solve Z = left Z right + source by doubling. If `right` is None, it is left'."""
    xp = namespace(left, source)

    def second(pair: tuple) -> Array:
        return pair[0].T if pair[1] is None else pair[1]

    def series(pair: tuple, source: Array) -> Array:
        def alive(carry: tuple) -> Array:
            first, other = (xp.max(xp.abs(m), initial=0.0) for m in (carry[0][0], second(carry[0])))
            return (first * other > 1e-18) & (carry[2] < 26)

        def double(carry: tuple) -> tuple:
            pair, total, count = carry
            squared = jax.tree.map(lambda matrix: matrix @ matrix, pair)
            return squared, total + pair[0] @ total @ second(pair), count + 1

        return loop(xp, alive, double, (pair, source, 0))[1]

    pair = left, right
    if xp is np:
        return series(pair, source)
    return jax.lax.custom_linear_solve(
        lambda Z: Z - left @ Z @ second(pair),
        source,
        lambda _, source: series(pair, source),
        lambda _, source: series(jax.tree.map(jnp.transpose, pair), source),
    )
