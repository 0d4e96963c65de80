"""The global maximum of Q(s) = payoff(s) + W(s) between two limits, for a W known on a grid.

W is read by straight lines with their corners rounded. Within r / 2 of point k, at x = s - s[k],

    W(s) = W[k] + below x + (above - below) (x + r / 2)^2 / (2 r),

where `below` and `above` are the lines' slopes and r is the shorter one's length. So W has a
continuous slope, gains no wiggles, and never falls when one of its values rises. Every cell in
which Q turns from rising to falling is searched, and the best of those and the limits is taken.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._bases import Basis

#: From its inputs and the choice.
Payoff = Callable[[tuple[Array, ...], Array], Array]
Curve = Callable[[Array], Array]

STEPS = 40
#: A peak is searched for to this share of its cell. Two more steps give the remaining digits.
TOLERANCE = 1e-6


def rounded(basis: Basis, s: Array, order: int) -> tuple[Array, Array]:
    """The stencil that gives W(s), or its first or second derivative."""
    k = _cell(basis, s)
    weights = _weights(basis.points, k, s, order)
    return k[..., None] + np.arange(-1, 2), jnp.stack(weights, axis=-1)


def _cell(basis: Basis, s: Array) -> Array:
    """The nearest point that has two neighbours."""
    indices, shares = Basis.lottery(basis, jax.lax.stop_gradient(s))
    return jnp.clip(indices[..., 0] + (shares[..., 1] > 0.5), 1, basis.size - 2)


def _weights(points: np.ndarray, k: Array, s: Array, order: int) -> list[Array]:
    left, right = (jnp.asarray(np.diff(points))[i] for i in (k - 1, k))
    x, r = s - jnp.asarray(points)[k], jnp.minimum(left, right)
    turned = jnp.clip(x / r + 0.5, 0, 1)
    if order == 0:
        whole, past = x, jnp.where(turned < 1, r * turned**2 / 2, x)
    elif order == 1:
        whole, past = jnp.ones_like(x), turned
    else:
        whole, past = jnp.zeros_like(x), ((turned > 0) & (turned < 1)) / r
    before, after = (past - whole) / left, past / right
    return [before, (order == 0) - before - after, after]


def finite(function: Callable[..., Array], otherwise: float, *arguments: Array) -> Array:
    """The function, or where it is not finite a constant whose derivatives are clean zeros."""
    held = [jax.lax.stop_gradient(argument) for argument in arguments]
    usable = jnp.isfinite(function(*held))
    guarded = map(partial(jnp.where, usable), arguments, held)
    return jnp.where(usable, function(*guarded), otherwise)


def slope(Q: Curve, s: Array) -> Array:
    return jax.jvp(Q, (s,), (jnp.ones_like(s),))[1]


def slope_and_bend(Q: Curve, s: Array) -> tuple[Array, Array]:
    return jax.jvp(partial(slope, Q), (s,), (jnp.ones_like(s),))


class _Objective:
    """Q in every state. W has a last dimension for the grid, and the rest broadcast."""

    def __init__(self, payoff: Payoff, basis: Basis, W: Array, inputs: tuple[Array, ...]) -> None:
        self.payoff, self.basis, self.W, self.inputs = payoff, basis, W, inputs

    def heights(self, k: Array) -> list[Array]:
        rows = self.basis.size * np.arange(self.W[..., 0].size).reshape(self.W.shape[:-1])
        return [self.W.ravel()[rows + k + offset] for offset in (-1, 0, 1)]

    def around(self, k: Array) -> Curve:
        return partial(self.at, k, *self.heights(k), *self.inputs)

    def at(self, k: Array, *values: Array) -> Array:
        """`values` are the three heights, the inputs, and s."""
        (a, b, c, *inputs, s) = values
        before, _, after = _weights(self.basis.points, k, s, 0)
        return self.payoff(tuple(inputs), s) + b + before * (a - b) + after * (c - b)


@partial(jax.jit, static_argnums=(0, 1))
def best(payoff: Payoff, basis: Basis, W: Array, low: Array, room: Array, *inputs: Array) -> Array:
    """In each state, the best choice as a fraction of the `room` above `low`."""
    fixed = jax.lax.stop_gradient((W, inputs, low, low + room))
    found, interior = _search(_Objective(payoff, basis, *fixed[:2]), *fixed[2:])
    objective, k = _Objective(payoff, basis, W, inputs), _cell(basis, found)
    reach = 1e-3 * jnp.asarray(np.diff(basis.points))[k]

    def fraction(low: Array, room: Array, *given: Array) -> Array:
        s = found
        for _ in range(2):  # Two Newton steps from the root carry its first two derivatives.
            first, second = slope_and_bend(partial(objective.at, k, *given), s)
            s = s - first / second
        return jnp.where(interior & (jnp.abs(s - found) < reach), (s - low) / room, jnp.nan)

    rough = jnp.where(found > fixed[2], (found - fixed[2]) / (fixed[3] - fixed[2]), 0.0)
    refined = finite(fraction, -1.0, low, room, *objective.heights(k), *inputs)
    return jnp.where(refined > 0, refined, rough)


def _search(objective: _Objective, low: Array, high: Array) -> tuple[Array, Array]:
    """The best choice, and whether it is strictly between the limits."""
    basis, W, inputs = objective.basis, objective.W, objective.inputs
    points, count = basis.points, basis.size
    shape = jnp.broadcast_shapes(W.shape[:-1], high.shape, *(x.shape for x in inputs))
    low, high = jnp.broadcast_to(low, shape), jnp.broadcast_to(high, shape)
    edges = jnp.asarray(np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]]))

    def better(leader: tuple[Array, Array], s: Array, value: Array) -> tuple[Array, Array]:
        wins = value > leader[1]
        return jnp.where(wins, s, leader[0]), jnp.where(wins, value, leader[1])

    lines = jnp.diff(W) / np.diff(points)
    lines = jnp.concatenate([lines[..., :1], lines, lines[..., -1:]], axis=-1)
    wide = tuple(value[..., None] for value in inputs)
    rising = slope(partial(objective.payoff, wide), edges) + lines > 0
    rising = (edges <= low[..., None]) | (rising & (edges < high[..., None]))

    def examine(carry: tuple[Array, tuple[Array, Array]]) -> tuple[Array, tuple[Array, Array]]:
        """Each state's next peak. Only the loop reads `rising`, or XLA would work it out again."""
        (last, leader), cells = carry, np.arange(count, dtype=np.int32)
        ahead = rising[..., :-1] & ~rising[..., 1:] & (cells > last[..., None])
        k = jnp.where(ahead, cells, count).min(axis=-1)
        Q, cell = objective.around(jnp.clip(k, 1, count - 2)), jnp.minimum(k, count - 1)
        left, right = (jnp.clip(edges[cell + side], low, high) for side in (0, 1))
        s = _peak(Q, left, jnp.where(k < count, right, left))
        return k, better(leader, s, jnp.where(k < count, Q(s), -jnp.inf))

    limits, leader = jnp.stack([low, high]), (low, jnp.full(shape, -jnp.inf))
    values = objective.around(_cell(basis, limits))(limits)
    leader = better(better(leader, low, values[0]), high, values[1])
    start = jnp.full(shape, -1, jnp.int32), leader
    found = jax.lax.while_loop(lambda carry: (carry[0] < count).any(), examine, start)[1][0]
    return found, (found > low) & (found < high)


def _peak(Q: Curve, left: Array, right: Array) -> Array:
    """Newton's steps within a bracket. A slope that is not a number counts as falling."""
    enough, ends = TOLERANCE * (right - left), slope(Q, jnp.stack([left, right]))
    right = jnp.where(ends[0] <= 0, left, right)
    left = jnp.where(ends[1] > 0, right, left)

    def step(carry: tuple) -> tuple:
        s, left, right, _, done = carry
        first, second = slope_and_bend(Q, s)
        left, right = jnp.where(first > 0, s, left), jnp.where(first > 0, right, s)
        trial = s - first / second
        trial = jnp.where((trial >= left) & (trial <= right), trial, (left + right) / 2)
        return trial, left, right, (jnp.abs(trial - s) > enough).any(), done + 1

    start = (left + right) / 2, left, right, jnp.array(True), 0
    return jax.lax.while_loop(lambda carry: carry[3] & (carry[4] < STEPS), step, start)[0]
