"""The Kalman filter, taking a block of periods at each step.

Stacking b periods gives another state-space system, with transition T^b. Filtering that is exact,
and pays for the n^3 update of the covariance once per block instead of once per period.

The state starts in its stationary distribution. Its trend, if it has unit roots, starts at the
steady state; under a diffuse start the filter also carries the effects of its unknown level.

It runs in JAX if the state space's arrays are JAX's, and otherwise in NumPy.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array
from numpy.typing import NDArray

from solver import StateSpace, Status
from solver._arrays import cholesky, constant, namespace, scan, solve_lower
from solver._state_space import long_run

from .diffuse import Levels, integrated, unknown_levels

# An observation with less than this share of its variance left unexplained is rounding error.
_SINGULAR = 1e-12


class Blocks(NamedTuple):
    """Data as [block, period within it, series], padded with gaps, which hold 0.

    `sampling` is each block's covariance of sampling errors, or None. The density is conditional on
    the first `presample` periods. `diffuse` is None unless the start is; then it is the number of
    states, at the end, that are past observables.
    """

    values: Any
    seen: Any
    sampling: Any
    presample: Any = None
    diffuse: Any = None


class Filtered(NamedTuple):
    """By block. Surprises have a column for each set of data, and then for each unknown level.

    `roots` are those of the surprises' covariances, by which they and the `gains` are divided.
    """

    by_blocks: StateSpace
    #: The covariance of the first state.
    start: Any
    levels: Levels | None
    surprises: Array
    gains: Array
    roots: Array
    status: Array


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
    return Blocks(np.nan_to_num(padded), ~np.isnan(padded), sampling)


def stacked(space: StateSpace, length: int) -> StateSpace:
    """The system whose period is `length` of the given one's, by repeated doubling."""
    xp, (T, R, Z, D, mean) = namespace(space), space
    for _ in range(length.bit_length() - 1):
        D = xp.vstack([xp.hstack([D, xp.zeros_like(D)]), xp.hstack([Z @ R, D])])
        T, R, Z = T @ T, xp.hstack([T @ R, R]), xp.vstack([Z, Z @ T])
    return StateSpace(T, R, Z, D, xp.tile(mean, length))


def log_density(space: StateSpace, errors: Any, data: Blocks) -> tuple[Array, Array]:
    """The log density of the data, and a status. `errors` are standard deviations."""
    xp, seen = namespace(space), data.seen.ravel()
    *_, levels, surprises, _, roots, status = run_filter(space, errors, data)
    surprises = surprises.reshape(seen.size, -1)
    terms = xp.log(roots.diagonal(0, 1, 2)).ravel() + seen * np.log(2 * np.pi) / 2

    def up_to(cells: Array | int) -> Array:
        """The log density of the first cells."""
        kept = xp.arange(seen.size) < cells
        if not levels:
            return -xp.sum(kept * (terms + surprises[:, 0] ** 2 / 2))
        misfit, _ = integrated(kept[:, None] * surprises, levels.revealed_by < cells)
        return -xp.sum(kept * terms) - misfit[0]

    total = up_to(seen.size)
    if data.presample is not None:
        total -= up_to(data.presample * data.values.shape[2])
    status = xp.where((status == Status.OK) & ~xp.isfinite(total), Status.NONFINITE, status)
    return xp.where(status == Status.OK, total, -np.inf), status


def run_filter(space: StateSpace, errors: Any, data: Blocks, less: Any = 0.0) -> Filtered:
    """The data may have several paths taken off them: `less` is [block, cell, path]."""
    xp, (count, length, _) = namespace(space), data.values.shape
    T, R, Z, D, mean = by_blocks = stacked(space, length)
    trend, start, wanders = long_run(space, by_blocks)
    state_noise, cross = R @ R.T, D @ R.T
    noise = D @ D.T + xp.diag(xp.tile(errors**2, length))
    variances = xp.sum(Z @ start * Z, axis=1) + xp.diag(noise)
    floor = _SINGULAR * variances + (_SINGULAR * mean) ** 2

    seen = data.seen.reshape(count, -1)
    values = (data.values.reshape(count, -1) - mean)[..., None] - less
    first, levels = xp.zeros((len(T), values.shape[2])), None
    if data.diffuse is not None and len(T):
        basis, revealed_by = levels = unknown_levels(by_blocks, trend, seen, data.diffuse)
        # Variance in these directions changes nothing, and keeps an exact first value regular.
        # Much of it would cost digits, and over a block that of a trend may grow with the cube.
        typical = variances + xp.sum(Z @ state_noise * Z, axis=1) / length**3
        typical = constant(typical[revealed_by % len(Z)])
        start = start + basis * xp.where(typical > 0, typical, 1.0) @ basis.T
        first, values = xp.hstack([first, basis]), xp.pad(values, ((0, 0), (0, 0), (0, len(T))))
    width, eye = first.shape[1], np.eye(len(Z))

    def step(carry: tuple[Array, Array], block: tuple) -> tuple[tuple[Array, Array], tuple]:
        state, P = carry  # The state's mean, then its slope in each unknown level.
        values, seen, sampling = block
        ZP = Z @ P
        F = ZP @ Z.T + noise + (0 if sampling is None else sampling)
        # A gap becomes an independent standard normal that happened to be 0.
        root = cholesky(xp.where(seen & seen[:, None], F, eye))
        right = xp.hstack([values - Z @ state, ZP @ T.T + cross])
        whitened = solve_lower(root, xp.where(seen[:, None], right, 0))
        surprise, gain = whitened[:, :width], whitened[:, width:]
        P = T @ P @ T.T + state_noise - gain.T @ gain
        return (T @ state + gain.T @ surprise, (P + P.T) / 2), (surprise, gain, root)

    surprises, gains, roots = scan(xp, step, (first, start), (values, seen, data.sampling))
    valid = xp.all(xp.isfinite(floor)) & xp.all(errors >= 0)
    adrift = xp.any(wanders & data.seen.any(axis=(0, 1))) & (not levels)
    # A failed factorisation is NaN, so false.
    regular = xp.all(~seen | (roots.diagonal(0, 1, 2) ** 2 > floor))
    status = xp.where(regular, Status.OK, Status.SINGULAR_LIKELIHOOD)
    status = xp.where(valid, xp.where(adrift, Status.UNIT_ROOT, status), Status.NONFINITE)
    return Filtered(by_blocks, start, levels, surprises, gains, roots, status)


class Causes(NamedTuple):
    """Expectations given all the data, with a last axis for each path that was taken off them.

    `first` is the state before the first period, and `pull` the slope in it of the data's density.
    """

    first: NDArray
    pull: NDArray
    innovations: NDArray


def expected_causes(filtered: Filtered, data: Blocks) -> Causes:
    """In NumPy, by the disturbance smoother (Koopman 1993): with u the weights of a block's data,

    u = F^-1 v - K' r,      E[e] = D' u + R' r,      r <- Z' u + T' r.
    """
    (T, R, Z, D, _), start, levels, surprises, gains, roots, _ = filtered
    paths = surprises.shape[2] - (len(T) if levels else 0)
    pull: Any = np.zeros((len(T), paths))
    level: Any = 0.0
    if levels:
        every = surprises.reshape(data.seen.size, -1)
        best = integrated(every, levels.revealed_by < len(every))[1]
        surprises, level = surprises[..., :paths] + surprises[..., paths:] @ best, levels[0] @ best
    innovations = np.empty((len(roots), R.shape[1], paths))
    for block in reversed(range(len(roots))):
        weights = solve_lower(roots[block], surprises[block] - gains[block] @ pull, True)
        innovations[block] = D.T @ weights + R.T @ pull
        pull = Z.T @ weights + T.T @ pull
    periods = len(roots) * data.seen.shape[1]
    innovations = innovations.reshape(periods, R.shape[1] // data.seen.shape[1], paths)
    return Causes(start @ pull + level, pull, innovations)


def path(space: StateSpace, state: NDArray, innovations: NDArray) -> tuple[NDArray, NDArray]:
    """s[t], and y[t] less its mean, for each period's innovations, starting after `state`.

    The state is [row, path], and the rest [period, row, path].
    """
    T, R, Z, D, _ = map(np.asarray, space)
    states = np.concatenate([state[None], R @ innovations])
    for t in range(len(innovations)):
        states[t + 1] += T @ states[t]
    return states[1:], Z @ states[:-1] + D @ innovations
