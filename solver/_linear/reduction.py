"""Projecting each group of functions on its directions, which leaves a small system."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .._jacobian.economy import Economy, Jacobian
from .._jacobian.factors import size
from .._jacobian.stacked import Stacked, offsets
from .._language.expression import Density
from .coordinates import Frame
from .directions import Budget, Directions, find_directions
from .roles import Role

#: Points without mass still count a little, so that rules stay right there too.
FLOOR = 0.05


class Reduction(NamedTuple):
    frames: dict[str, Frame]
    #: Each group's reduced dependence on its own lead or lag.
    own: dict[tuple[str, str, int], Array]
    directions: list[Directions]


def reduce(
    economy: Economy,
    roles: list[Role],
    budgets: tuple[Budget, ...],
    jacobian: Jacobian,
    x: Array,
    periods: Array | int,
) -> Reduction:
    """Upstream groups pass their directions down, and downstream groups pass theirs up."""
    sizes = {key[1]: size(block.input) for key, block in jacobian.items()}
    sizes |= {key[0]: size(block.output) for key, block in jacobian.items()}
    steady = economy.unpack(x)
    scalar = {name: jnp.ones((1, 1)) for name, count in sizes.items() if count == 1}
    sources, readers = dict(scalar), dict(scalar)
    frames, own, found = {}, {}, {}
    upstream = [index for index, role in enumerate(roles) if not role.downstream]
    for index in upstream + [i for i in reversed(range(len(roles))) if i not in upstream]:
        role = roles[index]
        names, scale = role.names, _scale(economy, role, steady)
        inverse = Stacked.select(jacobian, sizes, names, names).split()[0]
        assert inverse is not None
        dynamics = Stacked.select(jacobian, sizes, names, names, role.date)
        if role.downstream:
            seeds = _seeds(jacobian, sizes, names, readers, True)
            step = lambda v, i=inverse, d=dynamics: -(d.T @ (i.T @ v))  # noqa: E731
        else:
            seeds = [inverse @ seed for seed in _seeds(jacobian, sizes, names, sources, False)]
            step = lambda v, i=inverse, d=dynamics: -(i @ (d @ v))  # noqa: E731
        operator = _scaled(step, scale, dynamics.holds_matrix) if role.date else None
        start = jnp.hstack([_unit(scale * seed) for seed in seeds or [0 * scale]])
        found[index] = find_directions(operator, start, budgets[index], periods)
        Q, weighted = found[index][:2]
        if role.downstream:
            left, right, passed = inverse.T @ (Q / scale), Q * scale, inverse.T @ (weighted / scale)
        else:
            left, right, passed = inverse.T @ (Q * scale), Q / scale, weighted / scale
        for name, part in offsets({name: sizes[name] for name in names}).items():
            frames[name] = Frame(left[part], right[part], names[0])
            (readers if role.downstream else sources)[name] = passed[part]
        own[names[0], names[0], 0] = jnp.eye(Q.shape[1])
        if role.date:
            reduced = found[index].operator
            own[names[0], names[0], role.date] = -(reduced.T if role.downstream else reduced)
    return Reduction(frames, own, [found[index] for index in range(len(roles))])


def _seeds(
    jacobian: Jacobian,
    sizes: Mapping[str, int],
    names: tuple[str, ...],
    others: Mapping[str, Array],
    transposed: bool,
) -> list[Array]:
    """What the others' directions do to the group, or read from it."""
    seeds = []
    for other, directions in others.items():
        for date in (-1, 0, 1):
            if transposed:
                link = Stacked.select(jacobian, sizes, [other], names, date).T
            else:
                link = Stacked.select(jacobian, sizes, names, [other], date)
            if link.blocks:
                seeds.append(link @ directions)
    return seeds


def _unit(matrix: Array) -> Array:
    squares = jnp.sum(matrix**2)
    return matrix / jnp.sqrt(jnp.where(squares > 0, squares, 1.0))


def _scaled(step: Callable[[Array], Array], scale: Array, dense: bool) -> Callable[[Array], Array]:
    def operator(vectors: Array) -> Array:
        return scale * step(vectors * (1 / scale))

    if not dense:
        return operator
    matrix = operator(jnp.eye(len(scale)))
    return lambda vectors: matrix @ vectors


def _scale(economy: Economy, role: Role, steady: Mapping[str, Array]) -> Array:
    """Weights under which the plain norm is a mean square over the population.

    In that norm an expectation is a contraction, so its projection is stable.
    """
    parts = []
    for name in role.names:
        axes = economy.axes(name)
        weights = economy.grid.weights(axes).ravel()
        mass = jnp.full(len(weights), FLOOR / len(weights))
        for other, variable in economy.structure.variables.items():
            if isinstance(variable, Density) and variable.axes == axes:
                mass += jnp.abs(steady[other].ravel()) * weights
                break
        unit = jnp.max(jnp.abs(steady[name]))
        unit = jnp.where(unit > 0, unit, 1.0)
        parts.append(jnp.sqrt(mass) * (unit / weights if role.downstream else 1 / unit))
    return jnp.concatenate(parts)[:, None]
