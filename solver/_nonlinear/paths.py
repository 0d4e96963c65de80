"""A model's equations along a whole path of periods."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._compile import Compiled
from .._jacobian.economy import Economy, shock_column
from .._jacobian.evaluate import DatedEvaluation, Evaluation
from .._jacobian.pointwise import pointwise_root
from .._jacobian.within_period import Stage
from .._language.expression import CellRange, Expression, Leaf, Parameter, Shift, Shock, Steady
from .._language.graph import walk
from .._linear.fake_news import Recursion
from .._status import Concern

#: By name, with a row for each period from -1 to the first that is held at the new steady state.
Paths = dict[str, Array]


class Setting(NamedTuple):
    """The steady states, as (x, theta), that a path joins, and the shocks from period 0 on."""

    before: tuple[Any, Any]
    after: tuple[Any, Any]
    shocks: dict[str, Any]
    periods: Any


class _Period(DatedEvaluation):
    """Parameters and steady-state values change in period 0."""

    def __init__(
        self, ends: tuple[Evaluation, Evaluation], t: Any, path: Callable[[Leaf, int], Array]
    ) -> None:
        super().__init__(ends[1], path)
        self._ends, self._t = ends, t

    def _dated(self, node: Expression, date: int) -> Array:
        fixed = all(isinstance(leaf, Parameter) and not when for leaf, when in node.leaves)
        fixed = fixed and not any(isinstance(n, Shift) and n.periods for n in walk([node]))
        if not node.leaves:
            return self._ends[1](node)
        if fixed or isinstance(node, Steady | CellRange):
            return jnp.where(self._t + date < 0, self._ends[0](node), self._ends[1](node))
        return super()._dated(node, date)


class PathEquations:
    """Groups of functions that are recursions are solved out, period by period, given the rest."""

    def __init__(self, economy: Economy, recursions: list[Recursion]) -> None:
        self.economy, self.recursions = economy, recursions
        swept = {name for group in recursions for name in group.names}
        self.unknowns = [name for name in economy.structure.variables if name not in swept]
        self.residuals = Compiled(lambda *given: _Trace(self, *given).residuals())
        self.results = Compiled(lambda *given: _Trace(self, *given).results())


class _Trace:
    """One evaluation of the whole path, for given unknowns [period, ...]."""

    def __init__(self, equations: PathEquations, unknowns: Paths, setting: Setting) -> None:
        self.economy = economy = equations.economy
        self.structure = structure = economy.structure
        self.shocks, self.unknowns = setting.shocks, equations.unknowns
        self.periods = setting.periods
        self.ends = economy.evaluation(*setting.before), economy.evaluation(*setting.after)
        self.watched = [m.value if m.concern is Concern.EDGE else None for m in structure.monitors]
        # Computed here, once, and not in the loops over periods.
        for end in self.ends:
            for node in *structure.equations.values(), *structure.outputs.values(), *self.watched:
                if node is not None:
                    end(node)
        self.paths: Paths = {}
        for name, variable in structure.variables.items():
            first, last = (jnp.asarray(end(variable))[None] for end in self.ends)
            between = unknowns.get(name, jnp.repeat(last, len(self.periods), axis=0))
            self.paths[name] = jnp.concatenate([first, between, last])
        self._revalue()
        for group in equations.recursions:
            self.paths |= self._sweep(group)

    def _revalue(self) -> None:
        """A price that is named a period early must have the new parameters in it."""
        old = self.ends[0]
        value = _Period(self.ends, -1, lambda leaf, _: old(leaf))
        for name in self.structure.internal - self.structure.expectations:
            row = self.structure.equations[name]
            self.paths[name] = self.paths[name].at[0].add(old(row) - value(row))

    def at(self, t: Array, own: Mapping[tuple[str, int], Array] | None = None) -> _Period:
        def path(leaf: Leaf, date: int) -> Array:
            leaf, date = self.structure.stand_ins.get((leaf, date), (leaf, date))
            if isinstance(leaf, Shock):
                values = self.shocks[shock_column(leaf.name)]
                within = (t + date >= 0) & (t + date < len(values))
                return within * jnp.take(values, t + date, axis=0, mode="clip")
            if own and (leaf.name, date) in own:
                return own[leaf.name, date]
            return jnp.take(self.paths[leaf.name], t + 1 + date, axis=0, mode="clip")

        return _Period(self.ends, t, path)

    def _gaps(self, value: _Period, names: Collection[str]) -> list[Array]:
        """Less what rounding left in the steady state, so that no shock gives no response."""
        rows = [self.structure.equations[name] for name in names]
        return [value(row) - self.ends[1](row) for row in rows]

    def _sweep(self, group: Recursion) -> Paths:
        backward = group.date > 0
        start = {name: self.paths[name][-1 if backward else 0] for name in group.names}

        def gaps(t: Array, known: dict, stage: Stage, now: Array) -> Array:
            own = known | {(name, 0): x for name, x in zip(stage.names, now, strict=True)}
            found = self._gaps(self.at(t, own), stage.rows)
            return jnp.stack([jnp.broadcast_to(gap, now.shape[1:]) for gap in found])

        def period(other: Paths, t: Array) -> tuple[Paths, Paths]:
            known = {(name, group.date): x for name, x in other.items()}
            for stage in group.stages:
                guess = jnp.stack([other[name] for name in stage.names])
                found, error = pointwise_root(partial(gaps, t, known, stage), guess, 1e-10, 60)
                found = jnp.where(error < 1e-8, found, jnp.nan)
                known |= {(name, 0): x for name, x in zip(stage.names, found, strict=True)}
            now = {name: known[name, 0] for name in other}
            return now, now

        found = jax.lax.scan(period, start, self.periods, reverse=backward)[1]
        return {name: self.paths[name].at[1:-1].set(path) for name, path in found.items()}

    def _each_period(self, function: Callable[[_Period], Any]) -> Any:
        batch = None if self.economy.groups else len(self.periods)
        return jax.lax.map(lambda t: function(self.at(t)), self.periods, batch_size=batch)

    def residuals(self) -> list[Array]:
        return self._each_period(lambda value: self._gaps(value, self.unknowns))

    def results(self) -> tuple[Paths, Array]:
        """Every variable and output, and the most mass that leaves the grid, by monitor."""

        def read(value: _Period) -> tuple[Paths, list[Array]]:
            outputs = {name: value(row) for name, row in self.structure.outputs.items()}
            return outputs, [jnp.zeros(()) if m is None else value(m) for m in self.watched]

        outputs, readings = self._each_period(read)
        variables = {name: path[1:-1] for name, path in self.paths.items()}
        return variables | outputs, jnp.array([reading.max() for reading in readings])
