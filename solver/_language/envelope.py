"""The global maximum of Q(s) = payoff(s) + W(s) between two limits, for a W known on a grid.

W is read by straight lines with their corners rounded: within r / 2 of the point k, at x = s - s[k],

    W(s) = W[k] + below x + (above - below) (x + r / 2)^2 / (2 r),

where `below` and `above` are the lines' slopes and r is the shorter one's length. So W has a
continuous slope, gains no wiggles, and never falls when one of its values rises. Every cell in
which Q turns from rising to falling is searched, and the best of those and the limits is taken.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

#: From its inputs and the choice.
Payoff = Callable[[tuple[Array, ...], Array], Array]

STEPS = 40
#: A peak is located to this share of its cell. `refined` then gives the remaining digits.
TOLERANCE = 1e-6


class Corner(NamedTuple):
    """W around one grid point."""

    point: Array
    r: Array
    height: Array
    below: Array
    above: Array

    def __call__(self, s: Array) -> Array:
        x = s - self.point
        rounded = jnp.where(x > -self.r / 2, (x + self.r / 2) ** 2 / (2 * self.r), 0.0)
        past = jnp.where(x < self.r / 2, rounded, x)
        return self.height + self.below * x + (self.above - self.below) * past


def corner(points: Sequence[Array], heights: Sequence[Array]) -> Corner:
    """From three neighbouring points."""
    left, right = points[1] - points[0], points[2] - points[1]
    slopes = (heights[1] - heights[0]) / left, (heights[2] - heights[1]) / right
    return Corner(points[1], jnp.minimum(left, right), heights[1], *slopes)


def nearest(points: np.ndarray, s: Array) -> Array:
    """The index of the nearest point that has two neighbours."""
    middles = (points[1:-2] + points[2:-1]) / 2
    return 1 + jnp.searchsorted(middles, s) if len(middles) else jnp.ones(s.shape, int)


def finite(function: Callable[..., Array], otherwise: float, *arguments: Array) -> Array:
    """The function, or where it is not finite a constant whose derivatives are clean zeros."""
    held = [jax.lax.stop_gradient(argument) for argument in arguments]
    usable = jnp.isfinite(function(*held))
    guarded = map(partial(jnp.where, usable), arguments, held)
    return jnp.where(usable, function(*guarded), otherwise)


def _slope(Q: Callable[[Array], Array], s: Array) -> Array:
    return jax.jvp(Q, (s,), (jnp.ones_like(s),))[1]


def _slopes(Q: Callable[[Array], Array], s: Array) -> tuple[Array, Array]:
    return jax.jvp(partial(_slope, Q), (s,), (jnp.ones_like(s),))


def refined(payoff: Payoff, found: Array, low: Array, high: Array, *given: Array) -> Array:
    """The maximum that was `found`, with its derivatives. `given` is a Corner, then the inputs."""

    def newton(*given: Array) -> Array:
        W, inputs, s = Corner(*given[:5]), given[5:], found
        for _ in range(2):  # Two steps from the root carry its first two derivatives.
            slope, bend = _slopes(lambda s: payoff(inputs, s) + W(s), s)
            s = s - slope / bend
        return jnp.where(interior & (jnp.abs(s - found) < 1e-3 * W.r), s - found, jnp.nan)

    # The limits may have been worked out twice, and differ by rounding.
    slack = 1e-13 * (jnp.abs(low) + jnp.abs(high))
    at_low, at_high = found <= low + slack, found >= high - slack
    interior = ~at_low & ~at_high
    return jnp.where(at_low, low, jnp.where(at_high, high, found + finite(newton, 0.0, *given)))


def best(
    payoff: Payoff, points: np.ndarray, W: Array, low: Array, high: Array, *inputs: Array
) -> Array:
    """The best choice in each state. W has a last dimension for the grid, and the rest broadcast."""
    count = len(points)
    shape = jnp.broadcast_shapes(W.shape[:-1], low.shape, high.shape, *(x.shape for x in inputs))
    low, high = (jnp.broadcast_to(limit, shape) for limit in (low, jnp.maximum(high, low)))
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    rows = count * np.arange(W[..., 0].size).reshape(W.shape[:-1])

    def objective(k: Array) -> Callable[[Array], Array]:
        near = [jnp.clip(k, 1, count - 2) + offset for offset in (-1, 0, 1)]
        later = corner([jnp.asarray(points)[i] for i in near], [W.ravel()[rows + i] for i in near])
        return lambda s: payoff(inputs, s) + later(s)

    def better(leader: tuple[Array, Array], s: Array, value: Array) -> tuple[Array, Array]:
        wins = value > leader[1]
        return jnp.where(wins, s, leader[0]), jnp.where(wins, value, leader[1])

    lines = jnp.diff(W) / np.diff(points)
    lines = jnp.concatenate([lines[..., :1], lines, lines[..., -1:]], axis=-1)
    wide = tuple(value[..., None] for value in inputs)
    rising = _slope(partial(payoff, wide), jnp.asarray(edges)) + lines > 0
    rising = (edges <= low[..., None]) | (rising & (edges < high[..., None]))
    peaks = jnp.where(rising[..., :-1] & ~rising[..., 1:], np.arange(count, dtype=np.int32), count)

    def following(k: Array) -> Array:
        return jnp.where(peaks > k[..., None], peaks, count).min(axis=-1)

    def examine(carry: tuple[Array, tuple[Array, Array]]) -> tuple[Array, tuple[Array, Array]]:
        k, leader = carry
        Q, cell = objective(k), jnp.minimum(k, count - 1)
        left, right = (jnp.clip(jnp.asarray(edges)[cell + side], low, high) for side in (0, 1))
        s = _peak(Q, left, jnp.where(k < count, right, left))
        return following(k), better(leader, s, jnp.where(k < count, Q(s), -jnp.inf))

    leader = low, jnp.full(shape, -jnp.inf)
    for limit in low, high:
        leader = better(leader, limit, objective(nearest(points, limit))(limit))
    start = peaks.min(axis=-1), leader
    return jax.lax.while_loop(lambda carry: (carry[0] < count).any(), examine, start)[1][0]


def _peak(Q: Callable[[Array], Array], left: Array, right: Array) -> Array:
    """Newton's steps within a bracket. A slope that is not a number counts as falling."""
    enough = TOLERANCE * (right - left)
    right = jnp.where(_slope(Q, left) <= 0, left, right)
    left = jnp.where(_slope(Q, right) > 0, right, left)

    def step(carry: tuple) -> tuple:
        s, left, right, _, done = carry
        slope, bend = _slopes(Q, s)
        left, right = jnp.where(slope > 0, s, left), jnp.where(slope > 0, right, s)
        trial = s - slope / bend
        trial = jnp.where((trial >= left) & (trial <= right), trial, (left + right) / 2)
        return trial, left, right, (jnp.abs(trial - s) > enough).any(), done + 1

    start = (left + right) / 2, left, right, jnp.array(True), 0
    return jax.lax.while_loop(lambda carry: carry[3] & (carry[4] < STEPS), step, start)[0]
