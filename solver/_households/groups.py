"""A response split by groups of households, each with its own part m of the density.

A total that is linear in the density is the sum of the groups' totals. With weights w that sum to
one at each point, and the forward equation density[t] = P[t] density[t-1] + births[t],

    fixed members:      m[0] = w density[0],    m[t] = P[t] m[t-1],    and a group for the births;
    current members:    m[t] = w density[t].
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._compile import Compiled
from .._engine import Engine
from .._errors import ModelError, require_count, require_memory
from .._jacobian.economy import shock_column
from .._jacobian.evaluate import DatedEvaluation
from .._language.expression import (
    CellRange,
    Constant,
    Expression,
    Interpolate,
    Leaf,
    Parameter,
    Pointwise,
    Relabel,
    Shift,
    Shock,
    Steady,
    Variable,
)
from .._language.graph import moving_leaves
from .._language.nodes import Contract, Spread
from .given import Given, is_total, terms
from .jacobians import households
from .membership import Membership
from .partial import Partial, row_of
from .responses import PRICE, Responses, Split

NEWBORN = "born later"

#: Arrays by variable and date.
Dated = dict[tuple[str, int], Any]


class Groups(NamedTuple):
    """`mass` is [group, period] and `levels` [total, group, period], both without any shock.

    Fixed members are sorted by their states in the period `formed`.
    """

    split: Split
    mass: np.ndarray
    levels: np.ndarray
    formed: int


class _Parts:
    """Totals and forward equations in which one group's part stands for each density."""

    def __init__(self, engine: Engine, given: Given, totals: Sequence[str], fixed: bool) -> None:
        self.structure, self._moving = engine.economy.structure, moving_leaves()
        self.twins = {
            self.structure.variables[name]: Variable(f"part of {name}", engine.economy.axes(name))
            for name in engine.economy.order
            if name in engine.model.densities
        }
        self._own, self._degrees = cache(self._own_node), cache(self._degrees_of)
        #: For each total: the scalar row that it is in, and its sign there.
        self.rows: dict[str, tuple[str, int]] = {}
        self.totals = [self._total(given, name) for name in totals]
        self.equations: dict[Variable, Expression] = {}
        while missing := self.densities - self.equations.keys() if fixed else ():
            density = missing.pop()
            equation = self.equations[density] = self._own(self.structure.forward[density.name])
            if not self._degrees(equation) <= {0, 1}:
                raise ModelError(
                    f"The equation '{self.structure.labels[density.name]}' is not linear in "
                    f"'{density.name}', so no group can be followed. Use current members."
                )

    def reads(self, nodes: Sequence[Expression]) -> list[tuple[Leaf, int]]:
        """The variables and shocks that move the nodes, with their dates."""
        found = {pair for node in nodes for pair in self._moving(node)}
        moving = (pair for pair in found if not isinstance(pair[0], Parameter))
        return sorted(moving, key=lambda pair: (_column(pair[0]), pair[1]))

    @property
    def densities(self) -> set[Variable]:
        read = {leaf for leaf, _ in self.reads([*self.totals, *self.equations.values()])}
        return {density for density, twin in self.twins.items() if twin in read}

    def _total(self, given: Given, name: str) -> Expression:
        structure, node = self.structure, given.scalars[name]
        if name in structure.outputs:
            self.rows[name], total = (name, -1), structure.outputs[name]
        else:
            row = row_of(structure, given.definitions[name])
            parts = terms(structure.equations[row])
            sign = next((sign for sign, term in parts if term is node), 1)
            self.rows[name] = row, sign
            total = sum(-sign * own * term for own, term in parts if term is not node)  # type: ignore[assignment]
        own = self._own(self._written_out(total))
        if self._degrees(own) != {1}:
            raise ModelError(
                f"'{name}' is not a sum over households, so it has no part for each group. Split a "
                "total of the form integrate(x * density), with a density from m.density."
            )
        return own

    def _written_out(self, node: Expression) -> Expression:
        """Where households read a total too, a variable stands for it. Put the total back."""
        if isinstance(node, Variable) and node.name in self.structure.internal:
            value = self.structure.guesses[node.name]
            if self.structure.labels[node.name] == PRICE:
                return Shift(value, -max(date for _, date in self.reads([value])))
        if is_total(node) or isinstance(node, Steady | CellRange):
            return node
        return node.with_arguments(map(self._written_out, node.arguments))

    def _own_node(self, node: Expression, individual: bool = False) -> Expression:
        """A total that an individual's quantity reads stays that of the whole population."""
        aggregate = all(axis.shares is not None for axis in node.axes)
        if isinstance(node, Steady | CellRange) or (individual and aggregate):
            return node
        if isinstance(node, Variable) and node in self.twins:
            return self.twins[node]
        return node.with_arguments(self._own(a, not aggregate) for a in node.arguments)

    def _degrees_of(self, node: Expression) -> frozenset[float]:
        """The powers of the group's part in the node's terms; infinite if it is no polynomial."""
        if isinstance(node, Constant) and not node.value:
            return frozenset()
        if not any(leaf in set(self.twins.values()) for leaf, _ in node.leaves):
            return frozenset({0})
        if isinstance(node, Leaf):
            return frozenset({1})
        first, *rest = map(self._degrees, node.arguments)
        function = node.function if type(node) is Pointwise else None
        if isinstance(node, Shift | Relabel) or function in (jnp.add, jnp.subtract, jnp.negative):
            return first.union(*rest)
        if isinstance(node, Contract) or function is jnp.multiply:
            return frozenset(a + b for a in first for b in rest[0])
        linear = isinstance(node, Interpolate | Spread) or function is jnp.divide
        return first if linear and all(each <= {0} for each in rest) else frozenset({np.inf})


def _column(leaf: Leaf) -> str:
    return shock_column(leaf.name) if isinstance(leaf, Shock) else leaf.name


def by_group(
    engine: Engine,
    totals: Sequence[str],
    membership: Membership,
    shocks: Sequence[str],
    horizon: int,
) -> Groups:
    """With no `shocks`, for all of them."""
    require_count("horizon", horizon, 0)
    given = households(engine)
    Partial(engine, given, totals)  # It says what is no total at all.
    parts = _Parts(engine, given, totals, membership.fixed)
    densities = [density for density in parts.twins if density in parts.densities]
    membership.check(engine.model, densities)
    responses = Responses(engine, shocks)
    labels, weights = membership.weights(engine.economy, responses.point, densities)
    population = _Population(responses, parts, weights, horizon)
    if membership.fixed:
        population.follow()
        labels = [*labels, NEWBORN]
    mass, levels, changes = population.totals()
    if membership.fixed and not np.abs(mass[-1]).max() > 1e-12:
        labels, mass, levels, changes = labels[:-1], mass[:-1], levels[:, :-1], changes[:, :, :-1]
    residuals = responses.residuals(population.paths, written_out=True)
    error = np.array([sign * residuals[row][: horizon + 1].T for row, sign in parts.rows.values()])
    named = {label: changes[:, :, index] for index, label in enumerate(labels)}
    return Groups(responses.split(totals, named, error), mass, levels, population.formed)


class _Population:
    """The groups' parts of each density by period: `levels` without a shock, and `changes`.

    They are [group, *axes] and [shock, group, *axes].
    """

    def __init__(
        self,
        responses: Responses,
        parts: _Parts,
        weights: Mapping[Variable, np.ndarray],
        horizon: int,
    ) -> None:
        self.responses, self.parts, self.horizon = responses, parts, horizon
        self.economy = economy = responses.economy
        self.twins = {density: parts.twins[density] for density in weights}
        reads = parts.reads([*parts.totals, *parts.equations.values()])
        own = [date for leaf, date in parts.reads(parts.totals) if leaf in set(self.twins.values())]
        self.last = horizon + max(0, *own)
        points = sum(w.size for w in weights.values()) * (len(responses.shocks) + 1)
        require_memory(3 * points * self.last, f"{horizon:,} periods", "Use a shorter horizon")
        self.paths = responses.paths(self.last + 2 + max(0, *(date for _, date in reads)))
        # If a surprise moves the states of period 0, members must be known before it.
        moves = parts.reads(list(parts.equations.values()))
        surprised = any(date >= 0 and leaf not in set(self.twins.values()) for leaf, date in moves)
        self.formed = min(-surprised, *own, 0)
        self._weights, self._steady = dict(weights), economy.unpack(np.asarray(responses.point.x))
        self._followed: Dated = {}

    def _part(self, density: Variable, period: int) -> tuple[np.ndarray, np.ndarray]:
        if (density.name, period) in self._followed:
            return self._followed[density.name, period]
        weights = self._weights[density]
        change = self._change(density, period)[:, None]
        return weights * self._steady[density.name], weights * change

    def _change(self, leaf: Leaf, period: int) -> np.ndarray:
        """[shock, *axes]."""
        shape = self.economy.grid.shape(leaf.axes)
        return (period >= 0) * self.paths[_column(leaf)][max(period, 0)].T.reshape(-1, *shape)

    def _linear(
        self, nodes: Sequence[Expression], result: Callable[[Callable, Dated], Any]
    ) -> Callable[[int], tuple[Any, Any]]:
        """By period: a `result` of the nodes and the groups' parts, and its change by shock."""
        reads, point = self.parts.reads(nodes), self.responses.point
        own: dict[Leaf, Variable] = {twin: density for density, twin in self.twins.items()}

        def both(x: Array, theta: Array, levels: Dated, changes: Dated, others: Dated) -> Any:
            steady = self.economy.evaluation(x, theta)

            def compute(groups: Dated, moved: Dated) -> Any:
                def values(group: Dated) -> list[Array]:
                    def path(leaf: Leaf, date: int) -> Array:
                        key = _column(leaf), date
                        return group[key] if key in group else steady(leaf) + moved.get(key, 0.0)

                    return list(map(DatedEvaluation(steady, path), nodes))

                return result(values, groups)

            still = {key: jnp.zeros(value.shape[1:]) for key, value in others.items()}
            level, slope = jax.linearize(compute, levels, still)
            return level, jax.vmap(slope)(changes, others)

        compiled = Compiled(both)

        def at(period: int) -> tuple[Any, Any]:
            levels, changes, others = {}, {}, {}
            for leaf, date in reads:
                key = _column(leaf), date
                if leaf in own:
                    levels[key], changes[key] = self._part(own[leaf], period + date)
                else:
                    others[key] = self._change(leaf, period + date)
            return jax.tree.map(np.asarray, compiled(point.x, point.theta, levels, changes, others))

        return at

    def follow(self) -> None:
        """Carry each group's first members forward. A last group, empty at first, gets births."""
        self._weights = {d: np.concatenate([w, 0 * w[:1]]) for d, w in self._weights.items()}

        def step(density: Variable) -> Callable[[int], tuple[Any, Any]]:
            now = self.twins[density].name, 0

            def solved(values: Callable, groups: Dated) -> Array:
                """The equation is slope part[t] + carried + births = 0."""
                empty = {key: jnp.zeros(part.shape[1:]) for key, part in groups.items()}
                (births,) = values(empty)
                slope = values(empty | {now: empty[now] + 1})[0] - births
                carried = jax.vmap(lambda group: values(group | {now: empty[now]})[0])(groups)
                return (births - carried).at[-1].add(-births) / slope

            return self._linear([self.parts.equations[density]], solved)

        steps = {density: step(density) for density in self.twins}
        for period in range(self.formed + 1, self.last + 1):
            for density, at in steps.items():
                self._followed[density.name, period] = at(period)

    def totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Masses [group, period], totals [total, group, period], and their changes by shock."""
        at = self._linear(self.parts.totals, lambda f, groups: jnp.array(jax.vmap(f)(groups)))
        periods = range(self.horizon + 1)
        levels, changes = (np.stack(each, -1) for each in zip(*map(at, periods), strict=True))
        mass = sum(
            np.tensordot(
                np.stack([self._part(density, period)[0] for period in periods], axis=1),
                self.economy.grid.weights(density.axes),
                len(density.axes),
            )
            for density in self.twins
        )
        return np.asarray(mass), levels, changes.swapaxes(0, 1)
