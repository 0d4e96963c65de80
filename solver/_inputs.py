"""The solution applied to any function a, whether or not the basis holds it (Childers 2018, 5.1).

    response[t] = G[t] inside + gains[t] outside,   inside = projection of a, outside = a - inside.

G is the full linear solution. Integral operators barely see what is outside the basis, so the
gains solve, at each point, what remains of the system without them.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from ._bases import Basis
from ._compile import Compiled
from ._engine import Engine
from ._errors import ModelError, SolutionError, require_memory, unknown
from ._jacobian.block import Block
from ._jacobian.economy import shock_column
from ._jacobian.factors import Sparse
from ._jacobian.stacked import offsets
from ._linear import schur
from ._linear.doubling import doubling
from ._linear.system import Balanced, Rule, System, balance, full_sizes, full_system
from ._solution import Paths

INPUT = shock_column("_input")


class InputResponse:
    """Responses to any function, as the innovation of the function-valued `shock` in period 0, or
    as the deviation of the variable `initial` in the period before. The input is not scaled.
    """

    def __init__(
        self, engine: Engine, *, shock: str | None = None, initial: str | None = None
    ) -> None:
        self._engine, economy = engine, engine.economy
        if (shock is None) == (initial is None):
            raise ModelError("Name either a function-valued shock, or an initial function.")
        declared = engine.model.declared
        leaves = declared.variables if shock is None else declared.shocks
        choices = {name: leaf.axes for name, leaf in leaves.items() if leaf.axes}
        if (name := shock or initial or "") not in choices:
            raise ModelError(
                unknown(f"function-valued {'shock' if shock else 'variable'}", name, choices)
            )
        self._axes = choices[name]
        if any(axis.resolution.box for axis in engine.model.axes.values()):
            raise ModelError("Responses to any function are not available with a sparse grid.")
        require_memory(20 * economy.length**2, "This response", "Use fewer points")
        solution = engine.solve()
        self._names = [n for n in solution.steady_state if n not in engine.model.calibrated]
        theta = np.array(list(engine.parameters.values()))
        at = engine.dynamics.linearise(engine.steady_point(theta).x, theta)
        jacobian = engine.dynamics.jacobian(at)
        source = (shock_column(name), 0) if shock else (name, -1)
        hit = {(key[0], INPUT, 0): b for key, b in jacobian.items() if key[1:] == source}
        if not hit:
            raise ModelError(f"No equation reads {name}{'' if shock else '.lag'}.")
        shocks = set(map(shock_column, declared.shocks))
        self._blocks = {key: b for key, b in jacobian.items() if key[1] not in shocks} | hit
        loadings = {INPUT: jax.numpy.eye(economy.grid.size(self._axes))}
        self._rule = self._solve(loadings)
        self.warnings = solution.warnings + self._doubts()

    def _solve(self, loadings: Mapping[str, Any]) -> Rule:
        economy = self._engine.economy

        def build(*parts: Any) -> Balanced:
            return balance(full_system(economy, *parts, coefficients=False), full_sizes(economy))  # type: ignore[misc]

        balanced = Compiled(build)(self._blocks, loadings)
        system, scales = balanced.system, np.asarray(balanced.scales)[:, None]
        rule, certain = jax.tree.map(np.asarray, Compiled(doubling)(system))
        if not certain and (rule := schur.schur(system)[0]) is None:
            raise SolutionError("Without reduction, the model has no unique stable solution.")
        return rule._replace(on_state=scales * rule.on_state, on_shocks=scales * rule.on_shocks)

    def _doubts(self) -> list[str]:
        economy = self._engine.economy
        continuous = {axis.name for axis in self._axes if axis.continuous}

        def keeps_detail(block: Block | None) -> bool:
            return any(
                all(isinstance(f, Sparse) or continuous & {a for a, _ in f.ties} for f in chain)
                for chain in (block.chains if block else ())
            )

        rows = {key[0] for key, block in self._blocks.items() if keeps_detail(block.split()[1])}
        labels = ", ".join(sorted(f"'{economy.structure.labels.get(r, r)}'" for r in rows))
        text = (
            f"Detail finer than the grid is lost in {labels}, which neither smooths nor keeps it."
        )
        return [text] if rows else []

    def __call__(
        self,
        function: Callable[..., ArrayLike],
        horizon: int = 40,
        at: Mapping[str, ArrayLike] | None = None,
        detail: int = 16,
    ) -> Paths:
        """Deviations [period, *points] after `function`, which takes one NumPy array per axis.

        `at` gives the points to report on, by axis; the default is the grid. To project the
        function, it is sampled at `detail` points between each two of the grid.
        """
        economy, axes = self._engine.economy, self._engine.model.axes
        if horizon < 0 or detail < 2:
            raise ModelError("The horizon must be at least 0, and the detail at least 2.")
        continuous = [name for name, axis in axes.items() if axis.continuous]
        for name in (at or {}).keys() - set(continuous):
            raise ModelError(unknown("continuous axis", name, continuous))
        bases = {name: economy.grid.basis(axis) for name, axis in axes.items()}
        points = {n: np.ravel((at or {}).get(n, basis.points)) for n, basis in bases.items()}
        readers = {n: bases[n].reader(points[n]) for n in continuous}

        def read(values: np.ndarray, name: str) -> np.ndarray:
            axes = self._axes if name == INPUT else economy.axes(name)
            shaped = values.reshape(-1, *economy.grid.shape(axes))
            return _along(shaped, (readers.get(axis.name) for axis in axes))

        samples, projectors = zip(
            *(_projector(bases[a.name], a.continuous, detail) for a in self._axes), strict=True
        )
        inside = _along(_sample(function, samples)[None], projectors).ravel()
        outside = _sample(function, [points[a.name] for a in self._axes]) - read(inside, INPUT)
        paths = {name: read(path, name) for name, path in self._inside(inside, horizon).items()}
        for name, gains in self._outside(horizon).items():
            paths[name] = paths[name] + read(gains, name) * outside
        return paths

    def _inside(self, values: np.ndarray, horizon: int) -> Paths:
        path = _iterate(self._rule, values, horizon)
        places = offsets(full_sizes(self._engine.economy))
        known = {name: path[:, place] for name, place in places.items()}
        blocks = {key: block.__matmul__ for key, block in self._blocks.items()}
        return self._with_outputs(known, values, blocks, self._names)

    @cached_property
    def _pointwise(self) -> dict[tuple[str, str, int], np.ndarray]:
        space = self._engine.economy.grid.space(self._axes)
        parts = {key: b.split()[0] for key, b in self._blocks.items() if b.output == space}
        return {key: np.asarray(part) for key, part in parts.items() if part is not None}

    def _outside(self, horizon: int) -> Paths:
        """At each point, the path that follows a unit input there, with no integral operator."""
        economy = self._engine.economy
        names = [n for n, v in economy.structure.variables.items() if v.axes == self._axes]
        count, size = len(names), economy.grid.size(self._axes)
        matrices, columns = np.zeros((size, 3, count, count + 1)), [*names, INPUT]
        for (row, column, date), diagonal in self._pointwise.items():
            if row in names:
                matrices[:, date + 1, names.index(row), columns.index(column)] = diagonal
        paths, identity = np.zeros((count, horizon + 2, size)), np.eye(count)
        for point in np.flatnonzero(matrices[:, 1, :, -1].any(axis=1)):
            past, present, future = matrices[point, :, :, :-1]
            parts: Any = present, future, identity, past, identity, matrices[point, 1, :, -1:]
            rule, status = schur.schur(System(*parts))
            if rule is None:
                raise SolutionError(f"The pointwise part of the model is not solvable: {status}.")
            paths[:, :, point] = _iterate(rule, np.ones(1), horizon).T
        blocks: dict = {key: part[:, None].__mul__ for key, part in self._pointwise.items()}
        wanted = [name for name in self._names if economy.axes(name) == self._axes]
        return self._with_outputs(
            dict(zip(names, paths, strict=True)), np.ones(size), blocks, wanted
        )

    def _with_outputs(
        self, known: Paths, values: np.ndarray, blocks: Mapping, names: list
    ) -> Paths:
        """Periods 0 to the horizon, from paths that run one period longer."""
        periods = len(next(iter(known.values()), values))
        padded = {name: np.pad(path, ((1, 0), (0, 0))) for name, path in known.items()}
        padded[INPUT] = np.pad(values[None], ((1, periods - 1), (0, 0)))
        result = {}
        for name in names:
            zeros = np.zeros((periods, self._engine.economy.size(name)))
            result[name] = known.get(name, zeros)[:-1]
            for (row, column, date), apply in blocks.items():
                if row == name and name not in known:
                    result[name] += np.asarray(apply(padded[column][1 + date :][: periods - 1].T)).T
        return result


def _iterate(rule: Rule, shocks: np.ndarray, horizon: int) -> np.ndarray:
    path, state = [rule.on_shocks @ shocks], rule.impact @ shocks
    for _ in range(horizon + 1):
        path.append(rule.on_state @ state)
        state = rule.transition @ state
    return np.array(path)


def _projector(basis: Basis, continuous: bool, detail: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Where to sample a function, and the map to the values of its least-squares fit."""
    if not continuous:
        return basis.points, None
    x, weights = basis.gauss_rule(detail)
    reader = basis.reader(x)
    return x, np.linalg.solve((reader.T * weights) @ reader, reader.T * weights)


def _sample(function: Callable[..., ArrayLike], points: Iterable[np.ndarray]) -> np.ndarray:
    mesh = np.meshgrid(*points, indexing="ij")
    values = np.broadcast_to(np.asarray(function(*mesh), dtype=float), mesh[0].shape)
    if not np.isfinite(values).all():
        raise ModelError("The input function must be finite everywhere within the bounds.")
    return values


def _along(values: np.ndarray, matrices: Iterable[np.ndarray | None]) -> np.ndarray:
    """Apply one matrix along each dimension after the first."""
    for place, matrix in enumerate(matrices, 1):
        if matrix is not None:
            values = np.moveaxis(np.tensordot(matrix, values, (1, place)), 0, place)
    return values
