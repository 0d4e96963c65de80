"""A solved model's impulse responses with every internal variable, and what reduction left out.

Under the reduced method the scalars come from a small model of the functions, while the functions
are then solved on the whole grid. So a scalar row, worked out from those, has a small residual.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._arrays import on_host
from .._compile import Compiled
from .._engine import Engine
from .._errors import ModelError, SolutionError, require_memory, unknown
from .._jacobian.economy import shock_column
from .._linear.operators import propagate

#: The name of the part of a response that the reduced method's truncation makes up.
REDUCTION = "reduction error"
#: The label of a variable that the solver makes of a scalar which functions read.
PRICE = "a price or integral"
#: Parts add up to within this share of the largest of them.
ADDS_UP = 1e-8


class Split(NamedTuple):
    """`parts` is [total, shock, part, period], and `whole` the model's own responses."""

    labels: list[str]
    shocks: list[str]
    parts: np.ndarray
    whole: np.ndarray
    warnings: list[str]


class Responses:
    """Paths are [period, point, shock], in levels."""

    def __init__(self, engine: Engine, shocks: Sequence[str]) -> None:
        self.engine, self.economy = engine, engine.economy
        columns = engine.dynamics.innovations.columns.responses
        for name in shocks:
            if name not in columns:
                raise ModelError(unknown("shock", name, columns))
        if not columns:
            raise ModelError(f"The model {engine.model.name} has no shock, so nothing responds.")
        self.shocks = list(shocks or columns)
        self.solution = solution = engine.solve()
        if not solution.ok:
            raise SolutionError(f"{solution.status}: {solution.message}")
        self.point = engine.steady_point(np.array(list(engine.parameters.values())))
        self.at = engine.dynamics.linearise(self.point.x, self.point.theta)
        self.operators = on_host(solution._operators)
        width = self.operators.impact.shape[1]
        self.impulses = np.eye(width)[:, [columns[name] for name in self.shocks]]

    def scalars(self, periods: int) -> dict[str, np.ndarray]:
        """Those of the scalars and the scalar shocks alone, which cost little however long."""
        maps: Any = self.operators
        states = np.zeros((periods, len(maps.transition), len(self.shocks)))
        state = maps.impact @ self.impulses
        for period in range(1, periods):
            states[period], state = state, maps.transition @ state
        paths = {name: rule @ states for name, rule in maps.on_state.items() if len(rule) == 1}
        for name, path in paths.items():
            path[0] += maps.on_shocks[name] @ self.impulses
        return paths

    def paths(self, periods: int) -> dict[str, np.ndarray]:
        """Those of all variables, outputs and shocks."""
        points = self.economy.length + sum(map(self.economy.size, self.economy.structure.outputs))
        size = 2 * periods * points * len(self.shocks)
        require_memory(size, f"{periods:,} periods", "Use a shorter horizon, or one shock")
        innovations = np.zeros((periods, *self.impulses.shape))
        innovations[0] = self.impulses
        start = np.zeros(len(self.operators.transition))
        paths = propagate(self.operators, innovations, start)
        return {name: np.asarray(path) for name, path in paths.items()}

    def residuals(
        self, paths: dict[str, np.ndarray], written_out: bool = False
    ) -> dict[str, np.ndarray]:
        """Each scalar row's, as [period, shock], in all periods but the last. Zero in full.

        If `written_out`, rows read the totals themselves, and no variables that stand for them.
        """
        economy, periods = self.economy, len(next(iter(paths.values()))) - 1
        rows = list(economy.aggregates.rows)

        def dated(name: str, date: int) -> np.ndarray:
            return np.pad(paths[name], ((1, 0), (0, 0), (0, 0)))[1 + date :][:periods]

        changes = {port: dated(*port) for port in self.at.circuit.reads(rows)}
        flat = {port: jnp.hstack(list(path)) for port, path in changes.items()}
        totals = Compiled(lambda circuit, flat: circuit.apply(rows, flat))(self.at.circuit, flat)
        residuals = {name: np.zeros((periods, len(self.shocks))) for name in economy.scalar_rows}
        slopes = on_host(self.engine.dynamics.scalar_rows(self.at.inputs)[0])
        for (row, column, date), slope in slopes.items():
            path = totals.get(column, 0.0) if column in rows else dated(column, date)
            residuals[row] += slope.item() * np.resize(path, residuals[row].shape)
        for name in residuals.keys() & economy.structure.outputs.keys():
            residuals[name] -= paths[name][:periods, 0]
        for (row, column, date), slope in slopes.items() if written_out else ():
            if row != column and economy.structure.labels.get(column) == PRICE:
                moved = np.pad(residuals[column], ((1, 1), (0, 0)))[1 + date :][:periods]
                residuals[row] -= slope.item() * moved
        return residuals

    def shapes(self) -> dict[str, dict[str, np.ndarray]]:
        """Each function-valued shock's values in period 0, by the response that it starts."""
        shapes = {}
        for name in self.engine.model.declared.function_shocks:
            values = (np.asarray(self.at.loadings[shock_column(name)]) @ self.impulses).T
            shapes[name] = {s: v for s, v in zip(self.shocks, values, strict=True) if v.any()}
        return shapes

    def sizes(self, totals: Sequence[str], parts: np.ndarray) -> np.ndarray:
        """Each total's largest part. If no shock moves it that is rounding, so its level counts."""
        levels = np.array([abs(float(self.solution.steady_state[name])) for name in totals])
        return np.abs(parts).max(axis=(1, 2, 3)) + 1e-5 * levels + 1e-300

    def split(
        self, totals: Sequence[str], parts: dict[str, np.ndarray], error: np.ndarray
    ) -> Split:
        """Join the parts, each [total, shock, period], and check them against the solution.

        The reduction's `error` is worked out without them, so it cannot make up for a wrong one.
        """
        reduced = self.solution.method == "reduced"
        parts = parts | ({REDUCTION: error} if reduced else {})
        stacked, scalars = np.stack(list(parts.values()), axis=2), self.scalars(error.shape[-1])
        whole = np.array([scalars[name][:, 0].T for name in totals])
        warnings = list(self.solution.warnings)
        sizes = self.sizes(totals, stacked)
        gaps = np.abs(stacked.sum(axis=2) - whole).max(axis=(1, 2)) / sizes
        errors = np.abs(error).max(axis=(1, 2)) / sizes
        for name, gap, share in zip(totals, gaps, errors, strict=True):
            if not gap <= ADDS_UP:
                warnings.append(
                    f"The parts of '{name}' miss its response by {gap:.1e} of the largest of them."
                )
            if reduced and share > 5 * self.engine.tolerance:
                warnings.append(
                    f"The reduced method errs in '{name}' by {share:.1e} of its largest part. "
                    "Lower the solver's tolerance, or use the doubling method."
                )
        return Split(list(parts), self.shocks, stacked, whole, warnings)
