"""The solved linear process of a model's scalars."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class StateSpace(NamedTuple):
    """With e independent standard normal innovations:

        s[t] = transition s[t-1] + impact e[t]
        y[t] = mean + loading s[t-1] + direct e[t]

    y lists `Model.scalars`: the scalar variables, then the scalar outputs.
    """

    transition: Array
    impact: Array
    loading: Array
    direct: Array
    mean: Array


def stationary_covariance(transition: Array, impact: Array) -> Array:
    """Solve S = T S T' + R R' by doubling, for roots of modulus up to 1 - 1e-6."""

    def series(T: Array, source: Array) -> Array:
        def alive(carry: tuple) -> Array:
            return (jnp.max(jnp.abs(carry[0]), initial=0.0) > 1e-16) & (carry[2] < 26)

        def double(carry: tuple) -> tuple:
            power, total, count = carry
            return power @ power, total + power @ total @ power.T, count + 1

        return jax.lax.while_loop(alive, double, (T, source, 0))[1]

    total = jax.lax.custom_linear_solve(
        lambda S: S - transition @ S @ transition.T,
        impact @ impact.T,
        lambda _, source: series(transition, source),
        lambda _, source: series(transition.T, source),
    )
    return (total + total.T) / 2
