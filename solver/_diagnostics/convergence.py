"""Which equations fall outside the convergence guarantee (Childers 2022, Condition 4).

The guarantee needs each derivative to be an identity plus an integral operator, once the equation
is divided by one multiplier. That is read from the graph; nothing is computed.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp

from .._language.expression import (
    Axis,
    CellRange,
    Expression,
    Interpolate,
    Pointwise,
    Relabel,
    Shift,
    Steady,
    Variable,
)
from .._language.model import Model
from .._language.nodes import Contract, Functional, Spread
from .._language.sparse import Read

#: What a route can pass through that the guarantee does not cover.
OBSTACLES = {
    "interpolation": "interpolates {} at other points, which is not an integral operator",
    "functional": "passes {} through solver.functional, which may not be an integral",
    "partial": "integrates {} over only some of the axes, which is not a compact operator",
    "repeated": "repeats {} along another axis, which is not a compact operator",
    "kink": "has a kink in {}, for which only a weaker guarantee holds, on histograms",
    "multipliers": "reads {} at the same point, and not as a sum with constant weights",
}


class Route(NamedTuple):
    """One way in which a dated function reaches a node."""

    function: Variable
    date: int
    #: The node's axes that are still the function's own argument.
    carried: frozenset[Axis]
    #: Whether it has so far been only added, or multiplied by something the same at all points.
    plain: bool = True
    obstacles: frozenset[str] = frozenset()

    def through(self, obstacle: str) -> "Route":
        return self._replace(obstacles=self.obstacles | {obstacle})

    def __str__(self) -> str:
        return self.function.name + (".lead" * self.date or ".lag" * -self.date)


def outside_guarantee(model: Model) -> dict[str, list[str]]:
    """The equations that the convergence guarantee does not cover, each with the reasons."""

    @cache
    def routes(node: Expression) -> frozenset[Route]:
        if isinstance(node, Variable) and (axes := _continuous(node.axes)):
            return frozenset({Route(node, 0, axes)})
        if isinstance(node, Steady | CellRange):
            return frozenset()
        return frozenset(
            _step(node, index, route)
            for index, argument in enumerate(node.arguments)
            for route in routes(argument)
        )

    found = {
        label: list(_reasons(routes(equation), _continuous(equation.axes)))
        for label, equation in model.declared.equations.items()
    }
    return {label: reasons for label, reasons in found.items() if reasons}


def _continuous(axes: Iterable[Axis]) -> frozenset[Axis]:
    return frozenset(axis for axis in axes if axis.continuous or axis.resolution.box)


def _step(node: Expression, index: int, route: Route) -> Route:
    match node:
        case Shift():
            return route._replace(date=route.date + node.periods)
        case Relabel():
            renamed = (new for new, old in node.sources.items() if old in route.carried)
            return route._replace(carried=frozenset(renamed))
        case Functional() if route.carried:
            return route.through("functional")._replace(carried=frozenset())
        case Spread() if route.carried:
            return route.through("interpolation")._replace(carried=frozenset())
        case Interpolate() if index == 0 and route.carried & set(node.along):
            return route.through("interpolation")._replace(carried=frozenset())
        case Contract():
            other = node.arguments[1 - index]
            if route.carried - set(node.axes) and isinstance(node, Read):
                route = route.through("interpolation")
            plain = route.plain and not _continuous(other.axes)
            return route._replace(carried=route.carried & set(node.axes), plain=plain)
        case Pointwise() if route.carried and any(isinstance(a, CellRange) for a in node.arguments):
            route = route.through("kink")
    return route._replace(plain=route.plain and _is_plain(node, index))


def _is_plain(node: Expression, index: int) -> bool:
    function = getattr(node, "function", None)
    if function in (jnp.add, jnp.subtract, jnp.negative):
        return True
    scaling = function is jnp.multiply or (function is jnp.divide and index == 0)
    return scaling and not _continuous(node.arguments[1 - index].axes)


def _reasons(routes: frozenset[Route], axes: frozenset[Axis]) -> Iterator[str]:
    names: dict[str, set[str]] = {obstacle: set() for obstacle in OBSTACLES}
    direct = []
    for route in routes:
        for obstacle in route.obstacles:
            names[obstacle].add(str(route))
        if route.carried and len(route.carried) < len(_continuous(route.function.axes)):
            names["partial"].add(str(route))
        elif route.carried and route.carried != axes:
            names["repeated"].add(str(route))
        elif route.carried:
            direct.append(route)
    if len(set(map(str, direct))) > 1 and not all(route.plain for route in direct):
        names["multipliers"].update(map(str, direct))
    for obstacle, functions in names.items():
        if functions:
            *others, last = sorted(functions)
            yield OBSTACLES[obstacle].format(f"{', '.join(others)} and {last}" if others else last)
