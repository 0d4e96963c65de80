"""What is kept of one point: named arrays, and the fixed record that carries them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from solver import Solution, SolutionError, Status

from .._run.ranges import within_ranges
from .._run.run import Run
from .._workers.pool import off_anchor
from .store import Field, blank_record, record_type

PERIOD, TIME, LAG, SHOCK = "period", "time", "lag", "shock"
VARIABLE, OTHER = "variable", "other_variable"
UNREDUCED = (
    "The reduced method does not serve at this point, so its solution does not fit the store. "
    'Set method = "doubling" under [solver].'
)


class Description(NamedTuple):
    """The form of the results at one resolution, the same at all its points."""

    fields: dict[str, Field]
    grids: dict[str, list[float]]
    labels: dict[str, list[str]]
    layout: Any


@dataclass(frozen=True)
class EachPoint:
    """What a worker needs to know. A point is its resolution's number, then values for `names`."""

    names: Sequence[str]
    grids: Sequence[Mapping[str, Any]]
    save: Sequence[str]
    horizon: int
    periods: int
    seed: int
    fields: Mapping[str, Field] = field(default_factory=dict)
    #: By resolution, the method of the solutions that the store was laid out for.
    methods: Mapping[int, str] = field(default_factory=dict)

    @property
    def solves(self) -> bool:
        """Whether more than the likelihood is kept."""
        return any(item != "loglik" for item in self.save)

    def prepare(self, run: Run, points: Sequence[Sequence[float]]) -> None:
        """Compile for the resolutions of these points."""
        for number in {int(point[0]) for point in points}:
            _compile(self._run_at(run, number), tuple(self.names), tuple(self.save))

    def describe(self, run: Run, point: Sequence[float]) -> Description | None:
        """The form of the results, if this point has any. Long arrays are not computed."""
        solution = self._run_at(run, int(point[0])).solve(self._values(point))
        if solution.status != Status.OK:
            return None
        lengths = {PERIOD: self.horizon + 1, TIME: self.periods}
        fields = {}
        for path, dimensions, array in _arrays(solution, self.save, 1, 2, 0):
            shape = tuple(lengths.get(d, n) for d, n in zip(dimensions, array.shape, strict=True))
            fields[path] = Field(dimensions, shape, array.dtype.str)
        labels = {}
        if "irf" in self.save:
            labels[SHOCK] = list(solution.impulse_responses(1))
        if "moments" in self.save:
            labels[VARIABLE] = labels[OTHER] = list(solution.moments().names)
        grids = {axis: np.asarray(values).tolist() for axis, values in solution.grids.items()}
        layout = solution.layout() if "solution" in self.save else None
        return Description(fields, grids, labels, layout)

    def record(self, run: Run, point: Sequence[float]) -> bytes:
        """The results at one point."""
        run, values = self._run_at(run, int(point[0])), self._values(point)
        record = self._blank.copy()
        status, solution = Status.OK if within_ranges(run, values) else Status.OUTSIDE_PRIOR, None
        if self.solves and status == Status.OK:
            solution = run.solve(values)
            status, record["concerns"] = solution.status, int(solution.concerns)
            if status == Status.OK:
                if "solution" in self.save and solution.method != run.engine.method:
                    raise SolutionError(UNREDUCED)
                arrays = _arrays(solution, self.save, self.horizon, self.periods, self.seed)
                for path, _, array in arrays:
                    # Coarser grids fill the first corner, and leave the rest blank.
                    corner: Any = (..., *map(slice, array.shape))
                    record[path][corner] = array
        # Steady-state targets have a likelihood even where the dynamics fail.
        if "loglik" in self.save and (
            status == Status.OK or (solution is not None and not run.joint.needs_dynamics)
        ):
            loglik, outcome, concerns = run.evaluate(values, solution)
            record["loglik"] = loglik if outcome == Status.OK else np.nan
            record["concerns"] |= int(concerns)
            status = outcome if status == Status.OK else status
        record["status"] = int(status)
        return record.tobytes()

    @cached_property
    def _blank(self) -> np.ndarray:
        return blank_record(record_type(self.fields))

    def _values(self, point: Sequence[float]) -> dict[str, float]:
        return dict(zip(self.names, point[1:], strict=True))

    def _run_at(self, run: Run, number: int) -> Run:
        if grids := self.grids[number]:
            run = _regridded(run, tuple((axis, tuple(g.items())) for axis, g in grids.items()))
        return _by_method(run, self.methods[number]) if number in self.methods else run


@lru_cache(maxsize=8)
def _regridded(run: Run, grids: tuple[tuple[str, tuple[Any, ...]], ...]) -> Run:
    return run.with_grids({axis: dict(items) for axis, items in grids})


@lru_cache(maxsize=8)
def _by_method(run: Run, method: str) -> Run:
    """What "auto" chooses can change between versions, and a store holds one method's arrays."""
    return run if run.engine.method == method else run.with_method(method)


@lru_cache(maxsize=8)
def _compile(run: Run, names: tuple[str, ...], save: tuple[str, ...]) -> None:
    values = off_anchor(run, names)
    solution = run.solve(values) if set(save) - {"loglik"} else None
    if solution and solution.status == Status.OK:
        list(_arrays(solution, save, 1, 2, 0))
    if "loglik" in save:
        run.evaluate(values, solution)


def _arrays(
    solution: Solution, save: Sequence[str], horizon: int, periods: int, seed: int
) -> Iterator[tuple[str, tuple[str, ...], np.ndarray]]:
    """Each array's path in the store, its own dimensions, and its values."""

    def axes(name: str) -> tuple[str, ...]:
        return tuple(solution.dimensions.get(name, ()))

    if "steady_state" in save:
        for name, values in solution.steady_state.items():
            yield f"steady_state/{name}", axes(name), np.asarray(values, float)
    if "irf" in save:
        responses = list(solution.impulse_responses(horizon).values())
        for name in responses[0] if responses else ():
            stacked = np.array([response[name] for response in responses])
            yield f"irf/{name}", (SHOCK, PERIOD, *axes(name)), stacked
    if "moments" in save:
        moments = solution.moments()
        for name in ("mean", "standard_deviation"):
            yield f"moments/{name}", (VARIABLE,), np.asarray(getattr(moments, name), float)
        yield "moments/autocorrelation", (LAG, VARIABLE), np.asarray(moments.autocorrelation, float)
        yield "moments/correlation", (VARIABLE, OTHER), np.asarray(moments.correlation, float)
    if "simulation" in save:
        for name, values in solution.simulate(periods, seed).items():
            yield f"simulation/{name}", (TIME, *axes(name)), np.asarray(values, float)
    if "solution" in save:
        for key, values in solution.to_arrays().items():
            array, name = np.asarray(values), key
            yield f"solution/{name}", tuple(f"{name}_{i}" for i in range(array.ndim)), array
