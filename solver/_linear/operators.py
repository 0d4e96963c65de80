"""The solution as maps from the state and the shocks to every variable, functions included."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .._errors import ModelError, unknown
from .._jacobian.block import Block, accumulate
from .._jacobian.economy import Economy, Jacobian
from .._jacobian.factors import multiplier
from .._jacobian.stacked import Stacked, offsets
from .coordinates import Frame, coordinate_sizes
from .roles import Role
from .system import Rule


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


def operators(
    economy: Economy,
    roles: list[Role],
    rule: Rule,
    frames: Mapping[str, Frame],
    jacobian: Jacobian,
    loadings: Mapping[str, Array],
) -> Operators:
    """Lift a rule from its coordinates back to the grid."""
    places = offsets(coordinate_sizes(economy, frames))
    outputs = [name for name, output in economy.structure.outputs.items() if output.axes]
    blocks = {key: block for key, block in jacobian.items() if key[0] in outputs}
    derived = []
    for role in roles:
        if role.downstream:
            blocks |= _solved_forward(economy, role.names, jacobian)
            derived += role.names
    on_state = {name: jnp.zeros((len(m), len(rule.transition))) for name, m in loadings.items()}
    on_shocks = dict(loadings)
    for name in [*economy.structure.variables, *economy.model.scalars]:
        if name not in derived:
            rows = places[frames[name].name if name in frames else name]
            for target, matrix in (on_state, rule.on_state), (on_shocks, rule.on_shocks):
                target[name] = frames[name].right @ matrix[rows] if name in frames else matrix[rows]
    order = tuple((name, economy.size(name)) for name in derived + outputs)
    return Operators(rule.transition, rule.impact, on_state, on_shocks, blocks, order)


def _solved_forward(economy: Economy, names: tuple[str, ...], jacobian: Jacobian) -> Jacobian:
    """The group's equations, solved for its present values."""
    sizes = {name: economy.size(name) for name in names}
    inverse = Stacked.select(jacobian, sizes, names, names).split()[0]
    assert inverse is not None
    space = economy.grid.space(economy.axes(names[0]))
    blocks: Jacobian = {}
    for (row, column, date), block in jacobian.items():
        if row in names and (column not in names or date):
            for index, name in enumerate(names):
                entry = -inverse.entries[index, names.index(row)].reshape([n for _, n in space])
                factor = Block.of(multiplier(entry, space, space, space))
                accumulate(blocks, (name, column, date), factor.after(block))
    return blocks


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
