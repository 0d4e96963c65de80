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

    def double(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        power, total = carry
        return power @ power, total + power @ total @ power.T

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        # A fixed number of steps, the needless ones skipped, keeps this differentiable.
        alive = jnp.max(jnp.abs(carry[0]), initial=0.0) > 1e-20
        return jax.lax.cond(alive, double, lambda same: same, carry), None

    (_, total), _ = jax.lax.scan(step, (transition, impact @ impact.T), length=26)
    return (total + total.T) / 2
