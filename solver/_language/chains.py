"""Markov chains that stand in for an individual's AR(1)."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr
from scipy.special import comb

from .._errors import ModelError
from .expression import Axis, Expression, Pointwise, Value, as_expression
from .timing import NEVER, latest
from .transition import Markov, Transition

Matrix = Callable[[int, Array], Array]


class _Chain(Markov):
    """`states` holds the process's value in each state, and `stationary` its probability."""

    states: Expression
    stationary: Expression

    def __init__(
        self,
        axis: Axis,
        persistence: Value,
        sd: Value,
        matrix: Matrix,
        reach: Callable[[int], float],
    ) -> None:
        if as_expression(persistence).axes:
            raise ModelError("A chain's persistence is a scalar.")

        def chances(state: Array, _: Array, rho: Array) -> Array:
            return matrix(state.size, rho.reshape(()))

        def long_run(state: Array, rho: Array) -> Array:
            n = state.size
            return jnp.linalg.solve(np.eye(n) - matrix(n, rho.reshape(())).T + 1, np.ones(n))

        def standard(state: Array) -> Array:
            return reach(state.size) * jnp.linspace(-1, 1, state.size) * (state.size > 1)

        super().__init__(axis, Pointwise(chances, axis, axis.prime, persistence))
        self.states = sd * Pointwise(standard, axis)
        self.stationary = Pointwise(long_run, axis, persistence)

    @property
    def lag(self) -> Transition:
        """The move from last period to this one, with last period's `states`."""
        earlier = super().lag
        for name in "states", "stationary":
            value = getattr(self, name)
            setattr(earlier, name, value.lag if latest(value) > NEVER else value)
        return earlier


class Rouwenhorst(_Chain):
    """An AR(1) of mean zero on a discrete axis, by Rouwenhorst's method.

    It has exactly this persistence, and `sd` is its stationary standard deviation, not that of the
    innovation.

    Attributes:
        states: The process's value in each state.
        stationary: Each state's probability in the long run.
    """

    def __init__(self, axis: Axis, persistence: Value, sd: Value) -> None:
        super().__init__(axis, persistence, sd, _rouwenhorst, lambda n: np.sqrt(n - 1))


class Tauchen(_Chain):
    """An AR(1) of mean zero on a discrete axis, by Tauchen's method.

    `sd` is its stationary standard deviation, not that of the innovation. The states are evenly
    spaced within `width` of those, with normal cell chances.

    Attributes:
        states: The process's value in each state.
        stationary: Each state's probability in the long run.
    """

    def __init__(self, axis: Axis, persistence: Value, sd: Value, width: float = 3.0) -> None:
        def matrix(n: int, rho: Array) -> Array:
            states = np.linspace(-width, width, n)
            cuts = (states[1:] + states[:-1]) / 2
            below = ndtr((cuts - rho * states[:, None]) / jnp.sqrt(1 - rho**2))
            return jnp.diff(below, axis=1, prepend=0.0, append=1.0)

        super().__init__(axis, persistence, sd, matrix, lambda _: width)


def _rouwenhorst(n: int, rho: Array) -> Array:
    """State i counts the switches that are on, out of n - 1; each flips with chance q."""
    i, j, kept = np.ogrid[:n, :n, :n]
    ways = comb(i, kept) * comb(n - 1 - i, j - kept)
    flips = np.clip(i + j - 2 * kept, 0, n - 1)
    q = (1 - rho) / 2
    chances = jnp.stack([q**k * (1 - q) ** (n - 1 - k) for k in range(n)])
    return jnp.sum(ways * chances[flips], axis=-1)
