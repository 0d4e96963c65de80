"""The solution as maps from the state and the shocks to every variable, functions included."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._errors import ModelError, unknown
from .._jacobian.chain_rule import Jacobian


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Operators:
    """Most variables are `on_state` s[t-1] + `on_shocks` e[t].

    The rest, in the order of `derived`, are sums of `blocks` times other variables: outputs that
    are functions, and densities that the state holds only in part.
    """

    transition: Array
    impact: Array
    on_state: dict[str, Array]
    on_shocks: dict[str, Array]
    blocks: Jacobian
    derived: tuple[tuple[str, int], ...] = field(metadata={"static": True})


def rule_of(solution: Operators, name: str) -> tuple[Array, Array]:
    """A quantity's loadings on s[t-1] and on e[t]."""
    if name in solution.on_state:
        return solution.on_state[name], solution.on_shocks[name]
    sizes = dict(solution.derived)
    if name not in sizes:
        raise ModelError(unknown("variable", name, [*solution.on_state, *sizes]))
    laws = jnp.hstack([solution.transition, solution.impact])
    total = jnp.zeros((sizes[name], laws.shape[1]))
    for (row, column, date), block in solution.blocks.items():
        if row != name:
            continue
        if date < 0:
            raise ModelError(
                f"The solution's state does not determine '{name}', which reads {column}.lag. "
                "For a density, solve with the doubling method; make an output a variable."
            )
        on_state, on_shocks = rule_of(solution, column)
        total += block @ (on_state @ laws if date else jnp.hstack([on_state, on_shocks]))
    return total[:, : len(laws)], total[:, len(laws) :]


@jax.jit
def propagate(solution: Operators, innovations: Array) -> dict[str, Array]:
    """Deviations from the steady state, [period, point, path], after [period, column, path]."""
    paths = innovations.shape[2]
    lagged = {column for _, column, date in solution.blocks if date < 0}
    sizes = {name: len(matrix) for name, matrix in solution.on_state.items()} | dict(
        solution.derived
    )

    def step(carry: tuple[Array, dict], shocks: Array) -> tuple[Any, dict[str, Array]]:
        before, previous = carry
        state = solution.transition @ before + solution.impact @ shocks
        now = {n: m @ before + solution.on_shocks[n] @ shocks for n, m in solution.on_state.items()}

        def read(name: str, date: int) -> Array:
            return (
                solution.on_state[name] @ state if date > 0 else (previous if date else now)[name]
            )

        for name, count in solution.derived:
            terms = (b @ read(*key[1:]) for key, b in solution.blocks.items() if key[0] == name)
            now[name] = sum(terms, jnp.zeros((count, paths)))
        return (state, {name: now[name] for name in lagged}), now

    rest = {name: jnp.zeros((sizes[name], paths)) for name in lagged}
    return jax.lax.scan(step, (jnp.zeros((len(solution.transition), paths)), rest), innovations)[1]
