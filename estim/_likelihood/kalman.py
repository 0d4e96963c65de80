"""The Kalman filter, taking a block of periods at each step.

Stacking b periods gives another state-space system, with transition T^b. Filtering that is exact,
and pays for the n^3 update of the covariance once per block instead of once per period.

The state starts in its stationary distribution. Its trend, if it has unit roots, starts at the
steady state; under a diffuse start the filter also carries the effects of its unknown level.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from numpy.typing import NDArray

from solver import StateSpace, Status
from solver._state_space import long_run

from .diffuse import integrated, unknown_levels

# An observation with less than this share of its variance left unexplained is rounding error.
_SINGULAR = 1e-12


class Blocks(NamedTuple):
    """Data as [block, period within it, series], padded with gaps, which hold 0.

    `sampling` is each block's covariance of sampling errors, or None. The density is conditional on
    the first `presample` periods. `diffuse` is None unless the start is; then it is the number of
    states, at the end, that are past observables.
    """

    values: Array
    seen: Array
    sampling: Array | None
    presample: Array | None = None
    diffuse: Array | None = None


class Filtered(NamedTuple):
    """`level` is the expected trend in the first state, which is zero unless that is diffuse."""

    status: Array
    level: Array


def in_blocks(values: NDArray, sampling: NDArray | None, length: int | None = None) -> Blocks:
    """Cut the data into blocks of `length` periods, a power of two."""
    periods, series = values.shape
    length = length or 1 << (max(min(32 // series, periods), 1).bit_length() - 1)
    padding = -periods % length
    padded = np.pad(values, ((0, padding), (0, 0)), constant_values=np.nan)
    padded = padded.reshape(-1, length, series)
    if sampling is not None:
        sampling = np.pad(sampling, ((0, padding), (0, 0), (0, 0)))
        sampling = np.einsum("btij,ts->btisj", sampling.reshape(*padded.shape, -1), np.eye(length))
        sampling = sampling.reshape(len(padded), length * series, -1)
    return Blocks(*jax.device_put((np.nan_to_num(padded), ~np.isnan(padded), sampling)))


def stacked(space: StateSpace, length: int) -> StateSpace:
    """The system whose period is `length` of the given one's, by repeated doubling."""
    T, R, Z, D, mean = space
    for _ in range(length.bit_length() - 1):
        D = jnp.block([[D, jnp.zeros_like(D)], [Z @ R, D]])
        T, R, Z = T @ T, jnp.hstack([T @ R, R]), jnp.vstack([Z, Z @ T])
    return StateSpace(T, R, Z, D, jnp.tile(mean, length))


def log_density(space: StateSpace, errors: Array, data: Blocks) -> tuple[Array, Array]:
    """The log density of the data, and a status. `errors` are standard deviations."""
    total, filtered = run_filter(space, errors, data)
    return total, filtered.status


def run_filter(
    space: StateSpace, errors: Array, data: Blocks, means: tuple[Array, Array] | None = None
) -> tuple[Array, Filtered]:
    """`means` moves the first state by its covariance times the first entry, and the innovations
    by the second; the smoother differentiates by these.
    """
    count, length, series = data.values.shape
    T, R, Z, D, mean = by_blocks = stacked(space, length)
    trend, start, wanders = long_run(space, by_blocks)
    state_noise, cross = R @ R.T, D @ R.T
    noise = D @ D.T + jnp.diag(jnp.tile(errors**2, length))
    variances = jnp.sum(Z @ start * Z, axis=1) + jnp.diag(noise)
    floor = _SINGULAR * variances + (_SINGULAR * mean) ** 2

    values, seen = data.values.reshape(count, -1) - mean, data.seen.reshape(count, -1)
    first, drift = jnp.zeros(len(T)), None
    if means is not None:
        moved = means[1].reshape(count, -1)
        first, drift, values = start @ means[0], moved @ R.T, values - moved @ D.T
    first = first[:, None]
    if diffuse := data.diffuse is not None and len(T) > 0:
        assert data.diffuse is not None
        basis, revealed_by = unknown_levels(by_blocks, trend, seen, data.diffuse)
        # Variance in these directions changes nothing, and keeps an exact first value regular.
        # Much of it would cost digits, and over a block that of a trend may grow with the cube.
        typical = variances + jnp.sum(Z @ state_noise * Z, axis=1) / length**3
        typical = jax.lax.stop_gradient(typical[revealed_by % len(Z)])
        start += basis * jnp.where(typical > 0, typical, 1.0) @ basis.T
        first = jnp.hstack([first, basis])

    def step(carry: tuple[Array, Array], block: tuple) -> tuple[tuple[Array, Array], tuple]:
        state, P = carry  # The state's mean, then its slope in each unknown level.
        values, seen, sampling, drift = block
        ZP = Z @ P
        F = ZP @ Z.T + noise + (0 if sampling is None else sampling)
        # A gap becomes an independent standard normal that happened to be 0.
        root = jnp.linalg.cholesky(jnp.where(seen & seen[:, None], F, jnp.eye(len(seen))))
        right = jnp.hstack([values[:, None] * own - Z @ state, ZP @ T.T + cross])
        whitened = solve_triangular(root, jnp.where(seen[:, None], right, 0), lower=True)
        surprise, gain = jnp.split(whitened, [len(own)], axis=1)
        state = T @ state + gain.T @ surprise + (0 if drift is None else drift[:, None] * own)
        P = T @ P @ T.T + state_noise - gain.T @ gain
        return (state, (P + P.T) / 2), (surprise, jnp.diag(root))

    own = np.eye(first.shape[1])[0]
    _, (surprises, pivots) = jax.lax.scan(
        step, (first, start), (values, seen, data.sampling, drift)
    )
    surprises = surprises.reshape(seen.size, -1)
    terms = (jnp.log(pivots) + seen * np.log(2 * np.pi) / 2).ravel()

    def up_to(cells: Array | int) -> tuple[Array, Array]:
        """The log density of the first cells, and the trend's level in the light of them."""
        kept = jnp.arange(seen.size) < cells
        if not diffuse:
            return -jnp.sum(kept * (terms + surprises[:, 0] ** 2 / 2)), jnp.zeros(len(T))
        misfit, best = integrated(kept[:, None] * surprises, revealed_by < cells)
        return -jnp.sum(kept * terms) - misfit, basis @ best

    total, level = up_to(seen.size)
    if data.presample is not None:
        total -= up_to(data.presample * series)[0]

    valid = jnp.all(jnp.isfinite(floor)) & jnp.all(errors >= 0)
    adrift = jnp.any(wanders & data.seen.any(axis=(0, 1))) & (not diffuse)
    regular = jnp.all(~seen | (pivots**2 > floor))  # A failed factorisation is NaN, so false.
    status = jnp.select(
        [~valid, adrift, ~regular, ~jnp.isfinite(total)],
        [Status.NONFINITE, Status.UNIT_ROOT, Status.SINGULAR_LIKELIHOOD, Status.NONFINITE],
        Status.OK,
    )
    return jnp.where(status == Status.OK, total, -jnp.inf), Filtered(status, level)


def expected_causes(space: StateSpace, errors: Array, data: Blocks) -> tuple[Array, Array, Array]:
    """The state before the first period and the innovations, given all the data, and a status.

    For x ~ N(S m, S), the score of the data's density in m is E[x | data] at m = 0.
    """
    periods, data = data.values.shape[0] * data.values.shape[1], data._replace(presample=None)
    zero = jnp.zeros(len(space.transition)), jnp.zeros((periods, space.impact.shape[1]))
    score = jax.grad(lambda means: run_filter(space, errors, data, means), has_aux=True)
    (state, innovations), (status, level) = score(zero)
    return state + level, innovations, status


def path(space: StateSpace, state: Array, innovations: Array) -> tuple[Array, Array]:
    """s[t] and y[t] for each row of innovations, starting after `state`."""

    def step(before: Array, innovation: Array) -> tuple[Array, tuple[Array, Array]]:
        after = space.transition @ before + space.impact @ innovation
        return after, (after, space.mean + space.loading @ before + space.direct @ innovation)

    return jax.lax.scan(step, state, innovations)[1]
