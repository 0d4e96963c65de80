"""The error of a grid, by Richardson's extrapolation from one with `factor` times the points.

error = |coarse - fine| / (1 - factor^-2),     relative to the size of the fine solution.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from .._engine import Engine
from .._language.expression import Axis
from .._language.graph import functions_in
from .._solution import Solution

#: A dense method on more unknowns than this takes minutes, so its grid grows by a half only.
AFFORDABLE = 3500


class Errors(NamedTuple):
    """Relative errors by variable: of its steady state, and of its responses over their peaks."""

    steady_state: dict[str, float]
    responses: dict[str, float]
    #: The variables that the summary is taken over: the aggregates, if the model has any.
    leading: tuple[str, ...]

    @property
    def summary(self) -> tuple[float, float]:
        """The largest error in a steady state, and in a response."""
        steady, moving = (max(part.get(n, 0.0) for n in self.leading) for part in self[:2])
        return steady, moving


def refinable(axis: Axis) -> bool:
    """Whether more points on the axis give the same model, better resolved."""
    return axis.continuous or bool(axis.resolution.box)


def sizes(engine: Engine) -> dict[str, int]:
    """The points on each axis that can be refined."""
    axes = engine.model.axes
    return {n: engine.economy.grid.basis(a).size for n, a in axes.items() if refinable(a)}


def rescaled(engine: Engine, factor: float, method: str = "auto") -> Engine:
    """The same model and parameters, with `factor` times the points on each continuous axis."""
    grids = {}
    for name, resolution in engine.economy.grid.resolutions.items():
        keys = ("basis", "size", "bounds", "crowding") if resolution.basis else ("size",)
        grids[name] = {key: asdict(resolution)[key] for key in keys}
    for name, size in sizes(engine).items():
        if engine.model.axes[name].continuous:
            grids[name]["size"] = max(3, math.floor(factor * size))
        else:  # A sparse grid rounds up to its next level, which has about twice the nodes.
            grids[name]["size"] = size + 1 if factor > 1 else max(1, int(factor * size / 3))
    other = Engine(engine.model, engine.parameters, grids, method)
    _start_from(engine, other)
    return other


def _start_from(engine: Engine, other: Engine) -> None:
    """Search from the steady state at hand, which is surer than the model's rough guess."""
    point = engine.steady_point(np.array(list(engine.parameters.values())))
    readers = _readers(engine, other)

    def moved(x: np.ndarray) -> np.ndarray:
        values, economy = engine.economy.unpack(x), other.economy
        axes = {name: [axis.name for axis in economy.axes(name)] for name in economy.order}
        return np.concatenate([_read(values[n], axes[n], readers).ravel() for n in economy.order])

    start = point._replace(x=moved(point.x), guess=moved(point.guess))
    other.anchor = other.levels.settled(other.search.near(start, point.theta))


def _readers(source: Engine, target: Engine) -> dict[str, np.ndarray]:
    """By axis, the matrix that takes values on one engine's grid to the other's."""
    old, new = source.economy.grid, target.economy.grid
    return {
        name: old.basis(axis).reader(new.basis(axis).coordinates)
        for name, axis in source.model.axes.items()
        if refinable(axis)
    }


def _read(values: np.ndarray, axes: Sequence[str], readers: dict[str, np.ndarray]) -> np.ndarray:
    for place, axis in enumerate(axes, -len(axes)):
        if axis in readers:
            values = np.moveaxis(np.moveaxis(values, place, -1) @ readers[axis].T, -1, place)
    return values


def refinement(engine: Engine) -> float:
    """How many times the points the finer grid has."""
    doubled = engine.economy.length * 2 ** len(sizes(engine))
    return 1.5 if engine.method != "reduced" and doubled > AFFORDABLE else 2.0


def errors(
    engines: tuple[Engine, Engine], coarse: Solution, fine: Solution, factor: float, horizon: int
) -> Errors:
    """Errors are taken to fall with the square of the step, as they do at a kink."""
    model, readers = engines[0].model, _readers(engines[1], engines[0])
    declared = model.declared
    aggregated = any(
        functions_in(part) and not part.axes
        for part in [*declared.equations.values(), *declared.outputs.values()]
    )
    # A density may hold atoms, whose height grows with the grid. Its aggregates speak for it.
    names = [n for n in coarse.dimensions if not (aggregated and n in model.densities)]
    irfs = [solution.impulse_responses(horizon) for solution in (coarse, fine)]
    noise = (
        1e-9 * max((np.abs(p).max() for r in irfs[0].values() for p in r.values()), default=0)
        or 1e-300
    )
    steady, moving = {}, {}
    for name in names:
        comparison = _Comparison(coarse, name, readers, model.densities)
        pairs = [
            comparison.sizes(irfs[0][shock][name], irfs[1][shock][name])
            for shock in irfs[0]
            if name in irfs[0][shock]
        ]
        peak = max((peak for _, peak in pairs), default=0.0)
        gap, level = comparison.sizes(coarse.steady_state[name], fine.steady_state[name])
        # Floors, so that what is zero but for rounding has no relative error.
        steady[name] = gap / max(level, peak, 1e-9) / (1 - factor**-2)
        if pairs:
            floor = max(1e-6 * peak, noise)
            shares = (gap / (top if top > floor else max(peak, 1e9 * noise)) for gap, top in pairs)
            moving[name] = max(shares) / (1 - factor**-2)
    return Errors(
        steady, moving, tuple(n for n in names if not (aggregated and coarse.dimensions[n]))
    )


class _Comparison:
    """A function's size is its root mean square in the population if it has one, else its peak."""

    def __init__(
        self, coarse: Solution, name: str, readers: dict[str, np.ndarray], densities: tuple
    ) -> None:
        self.axes, self.readers, self.masses = coarse.dimensions[name], readers, None
        aggregates = any(not axes for axes in coarse.dimensions.values())
        for density in densities if aggregates and name not in densities else ():
            if coarse.dimensions[density] == self.axes:
                weights = math.prod(np.ix_(*(coarse.weights[axis] for axis in self.axes)))
                self.masses = np.abs(coarse.steady_state[density] * weights)

    def sizes(self, coarse: np.ndarray, fine: np.ndarray) -> tuple[float, float]:
        """The size of the difference, and of the fine values; the largest over any periods."""
        fine = _read(fine, self.axes, self.readers)
        return self._size(coarse - fine), self._size(fine)

    def _size(self, values: np.ndarray) -> float:
        if self.masses is None:
            return float(np.abs(values).max())
        return float(np.sqrt(np.tensordot(values**2, self.masses, len(self.axes))).max())
