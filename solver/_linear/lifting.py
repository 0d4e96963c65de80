"""From a rule in a method's coordinates back to every variable on the grid."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._jacobian.block import Block, accumulate
from .._jacobian.economy import Economy, Jacobian
from .._jacobian.factors import multiplier
from .._jacobian.stacked import Stacked, offsets
from .coordinates import Frame, coordinate_sizes
from .operators import Operators
from .roles import Role
from .system import Rule


class Solved(NamedTuple):
    """A rule, its coordinates, and the matrix that takes those to the state."""

    rule: Rule
    frames: Mapping[str, Frame]
    state: Array


def lift(
    economy: Economy,
    roles: list[Role],
    solved: Solved,
    jacobian: Jacobian,
    loadings: Mapping[str, Array],
) -> Operators:
    """A reduction is accurate for the aggregates, so functions are solved again given those."""
    rule, frames, state = solved
    places = offsets(coordinate_sizes(economy, frames))
    states = len(rule.transition)
    both = jnp.hstack([rule.on_state, rule.on_shocks])
    rules = {name: jnp.pad(matrix, ((0, 0), (states, 0))) for name, matrix in loadings.items()}
    for name in [*economy.structure.variables, *economy.model.scalars]:
        frame = frames.get(name)
        rules[name] = frame.right @ both[places[frame.name]] if frame else both[places[name]]
    # A lagged scalar is one entry of the state, up to a factor.
    carried = {name: state[:, places[name]].T for name in economy.scalars if name in places}
    lagged = {name: row / jnp.sum(row**2) for name, row in carried.items()}

    outputs = [name for name, output in economy.structure.outputs.items() if output.axes]
    blocks = {key: block for key, block in jacobian.items() if key[0] in outputs}
    derived: list[str] = []
    for role in roles:
        if role.downstream:
            blocks |= _solved_forward(economy, role.names, jacobian)
            derived += role.names
        else:
            rules |= _solved_backward(economy, role.names, jacobian, rule, rules, lagged)
    direct = {name: matrix for name, matrix in rules.items() if name not in derived}
    return Operators(
        rule.transition,
        rule.impact,
        {name: matrix[:, :states] for name, matrix in direct.items()},
        {name: matrix[:, states:] for name, matrix in direct.items()},
        blocks,
        tuple((name, economy.size(name)) for name in derived + outputs),
    )


def _solved_backward(
    economy: Economy,
    names: tuple[str, ...],
    jacobian: Jacobian,
    rule: Rule,
    rules: Mapping[str, Array],
    lagged: Mapping[str, Array],
) -> dict[str, Array]:
    """The group's exact rule, given the law of the state and the rules that it depends on."""
    others = [key[1:] for key in jacobian if key[0] in names and key[1] not in names]
    if any(date < 0 and column not in lagged for column, date in others):
        return {}
    sizes = {name: len(matrix) for name, matrix in rules.items()}
    laws = jnp.hstack([rule.transition, rule.impact])
    states = len(laws)
    start = jnp.vstack([rules[name] for name in names])
    source = jnp.zeros_like(start)
    for column, date in dict.fromkeys(others):
        if date < 0:
            value = jnp.pad(lagged[column], ((0, 0), (0, laws.shape[1] - states)))
        else:
            value = rules[column][:, :states] @ laws if date else rules[column]
        source += Stacked.select(jacobian, sizes, names, [column], date) @ value
    inverse = Stacked.select(jacobian, sizes, names, names).split()[0]
    ahead = Stacked.select(jacobian, sizes, names, names, 1)
    assert inverse is not None

    def step(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        current, _, count = carry
        new = -(inverse @ (source + ahead @ (current[:, :states] @ laws)))
        changing = jnp.abs(new - current).max(axis=0) > 1e-9 * jnp.abs(new).max(axis=0)
        return new, changing.any(), count + 1

    end = jax.lax.while_loop(lambda c: c[1] & (c[2] < 2000), step, (start, jnp.array(True), 0))[0]
    return {name: end[part] for name, part in offsets({n: sizes[n] for n in names}).items()}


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
