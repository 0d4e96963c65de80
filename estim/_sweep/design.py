"""The points that a run file asks for, as grids, a design or a table, checked against its model."""

import csv
import math
import warnings
from array import array
from collections.abc import Iterator
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any, get_args

import numpy as np

from solver._errors import unknown

from .._errors import EstimWarning, InputError
from .._run.ranges import check_prior, check_range
from .._run.run import Run
from .._settings.data import Frame
from .._settings.sweep import Item, Span, SweepSettings
from .._store.fingerprint import digest, fingerprint
from .._types import Floats
from .store import POINT

ROWS_AT_ONCE = 2**16
BYTES_OF_STATUS = 10  # status, concerns and loglik


class Design:
    """A product of dimensions: resolutions first, then `point`, then the parameters' grids.

    `point` numbers the rows of a table or of a drawn design, whose columns are `drawn`.
    """

    def __init__(self, run: Run) -> None:
        settings = run.settings.sweep
        if settings is None or not (settings.grid or settings.design or settings.table):
            raise InputError(f"{run.name} has no points to sweep: add [sweep.grid] or a design.")
        self.run, self.settings = run, settings
        self._table = _read_table(run.folder, settings) if settings.table else {}
        self.drawn = list(self._table or settings.ranges)
        if settings.design == "prior":
            self.drawn = [name for name in run.settings.priors if name not in settings.grid]
            if not self.drawn:
                raise InputError(f'{run.name}: design = "prior" needs [priors] to draw from.')
        self.rows = len(self._table[self.drawn[0]]) if self._table else settings.points or 1
        lengths = (v.points if isinstance(v, Span) else len(v) for v in settings.grid.values())
        self.count = self.rows * math.prod(lengths)
        _check_count(self.count, settings)

        self.resolutions = {k: self._resolution(k) for k in settings.grid if "." in k}
        self.grid = {k: self._values(k) for k in settings.grid if "." not in k}
        for name, values in self.grid.items():
            check_range(run, f"sweep.grid.{name}", name, values.min(), values.max())
        for name in self.drawn:
            self._check_drawn(name)
            if name in self.grid:
                raise InputError(f"{run.name}: {name} is in both [sweep.grid] and the design.")
        self.dimensions = {
            **{key: len(values) for key, values in self.resolutions.items()},
            **({POINT: self.rows} if self.drawn else {}),
            **{name: len(values) for name, values in self.grid.items()},
        }
        for grids in self.grids():
            for axis, changes in grids.items():
                whole = {**run.grids.get(axis, {}), **changes}
                run.model.axes[axis].resolution.changed(axis, whole).build(axis)
        usual = ["steady_state", "loglik"] if run.has_likelihood else ["steady_state"]
        asked = settings.save or usual
        if "loglik" in asked and not run.has_likelihood:
            raise InputError(
                f'{run.name}: sweep.save has "loglik", which needs [observables] or [targets].'
            )
        self.save: list[str] = [item for item in get_args(Item) if item in asked]

    def grids(self) -> list[dict[str, dict[str, Any]]]:
        """The changes to [grids] for each combination of resolutions, in the store's order."""
        combinations = []
        for values in product(*self.resolutions.values()):
            grids: dict[str, dict[str, Any]] = {}
            for key, value in zip(self.resolutions, values, strict=True):
                axis, _, setting = key.rpartition(".")
                grids.setdefault(axis, {})[setting] = value
            combinations.append(grids)
        return combinations

    def fingerprint(self) -> dict[str, Any]:
        """What touches a result; limits and intervals may change on resuming."""
        settings, save = self.settings, self.save
        own = settings.model_dump(include={"grid", "design", "ranges", "points"}) | {
            "table": {name: digest(column.tobytes()) for name, column in self._table.items()},
            "save": save,
            "seed": settings.seed if settings.design or "simulation" in save else None,
            "horizon": settings.horizon if "irf" in save else None,
            "periods": settings.periods if "simulation" in save else None,
        }
        return fingerprint(self.run, "loglik" in save, sweep=own)

    def pieces(self) -> Iterator[tuple[str, int, Floats]]:
        """The drawn columns as (name, first row, values), a bounded amount at a time."""
        design, random = self.settings.design, np.random.default_rng([self.settings.seed, 0])
        if self._table:
            yield from ((name, 0, column) for name, column in self._table.items())
        elif design == "latin_hypercube":
            for name in self.drawn:
                cells = random.permutation(self.rows) + random.random(self.rows)
                yield name, 0, self._from_unit(name, cells / self.rows)
        elif design:
            draw = self._sobol(random) if design == "sobol" else self._uniform(random)
            for first in range(0, self.rows, ROWS_AT_ONCE):
                cube = draw(ROWS_AT_ONCE)[: self.rows - first]
                for name, column in zip(self.drawn, cube.T, strict=True):
                    yield name, first, self._from_unit(name, column)

    def _sobol(self, random: np.random.Generator) -> Any:
        from scipy.stats import qmc

        if self.rows & (self.rows - 1):
            message = f"A Sobol design is most even with a power of two points, not {self.rows}."
            warnings.warn(message, EstimWarning, 2)
        return qmc.Sobol(len(self.drawn), seed=random).random

    def _uniform(self, random: np.random.Generator) -> Any:
        return lambda rows: random.uniform(1e-12, 1 - 1e-12, (rows, len(self.drawn)))

    def _from_unit(self, name: str, unit: Floats) -> Floats:
        if self.settings.design == "prior":
            return self.run.settings.priors[name].quantile(unit)
        low, high = self.settings.ranges[name]
        return low + (high - low) * unit

    def _check_drawn(self, name: str) -> None:
        if self.settings.design == "prior":
            check_prior(self.run, name)
            return
        place = str(self.settings.table or f"sweep.ranges.{name}")
        self._check_parameter(name, place)
        values = np.asarray((self._table or self.settings.ranges)[name])
        check_range(self.run, place, name, values.min(), values.max())

    def _check_parameter(self, name: str, place: str) -> None:
        if name in self.run.model.calibrated:
            self.run.model.check_name(name)
        if name not in self.run.parameters:
            axes = [f"{axis}.size" for axis in self.run.model.axes]
            message = unknown("parameter", name, [*self.run.parameters, *axes])
            raise InputError(f"{self.run.name}: {place}: {message}")

    def _values(self, name: str) -> Floats:
        self._check_parameter(name, "sweep.grid")
        stated = self.settings.grid[name]
        if not isinstance(stated, Span):
            if isinstance(stated[0], str):
                raise InputError(f"{self.run.name}: sweep.grid.{name}: expected numbers.")
            return np.array(stated, dtype=float)
        space = np.geomspace if stated.spacing == "log" else np.linspace
        values = space(stated.start, stated.stop, stated.points)
        # Rounded, so that 0.94 can be selected as 0.94 and not as 0.9400000000000001.
        digits = 14 - math.ceil(math.log10(np.abs(values).max()))
        if stated.spacing == "log":
            values = np.array([float(f"{value:.14g}") for value in values])
        elif abs(digits) < 22:
            values = values.round(digits) + 0.0
        if not np.all(np.diff(values)):
            raise InputError(f"{self.run.name}: sweep.grid.{name}: the points are too close.")
        return values

    def _resolution(self, key: str) -> list[Any]:
        axis, _, setting = key.rpartition(".")
        place, stated = f"{self.run.name}: sweep.grid.{key}", self.settings.grid[key]
        if axis not in self.run.model.axes:
            raise InputError(f"{place}: {unknown('axis', axis, self.run.model.axes)}")
        if setting not in ("size", "basis"):
            raise InputError(f"{place}: {unknown('setting', setting, ['size', 'basis'])}")
        if isinstance(stated, Span):
            space = np.geomspace if stated.spacing == "log" else np.linspace
            stated = space(stated.start, stated.stop, stated.points).round(9).tolist()
        values: list[Any] = list(stated)
        if setting == "basis":
            if not isinstance(values[0], str):
                raise InputError(f"{place}: expected names of bases.")
            return values
        if isinstance(values[0], str) or any(value != int(value) for value in values):
            raise InputError(f"{place}: expected whole numbers.")
        return [int(value) for value in values]


def _read_table(folder: Path, settings: SweepSettings) -> dict[str, Floats]:
    """The columns by name. Every cell must be a finite number."""
    if isinstance(settings.table, Frame):
        label, read = "The table of points", partial(_frame_rows, settings.table)
    else:
        path = folder / str(settings.table)
        label, read = path.name, partial(_rows, path)
    _check_count(sum(1 for _ in read()) - 1, settings)
    rows = read()
    _, header = next(rows, (0, []))
    names = [name.strip() for name in header]
    for position, name in enumerate(names, 1):
        if not name or name in names[: position - 1]:
            problem = f"repeats the name '{name}'" if name else "has no name"
            raise InputError(f"{label}: column {position} {problem}.")
    values = array("d")
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(
                f"{label}, row {line}: {len(cells)} cells under {len(names)} names. "
                "A table of points has commas between its cells, and decimal points."
            )
        for name, cell in zip(names, cells, strict=True):
            if not math.isfinite(number := _number(cell)):
                raise InputError(
                    f"{label}, row {line}, column '{name}': '{cell[:40]}' is not a number."
                )
            values.append(number)
    if not values:
        raise InputError(f"{label} needs a row of parameter names and a row per point.")
    return dict(zip(names, np.frombuffer(values).reshape(-1, len(names)).T, strict=True))


def _frame_rows(frame: Frame) -> Iterator[tuple[int, list[str]]]:
    rows = chain([frame.table.columns], frame.table.itertuples(index=False))
    return enumerate([str(cell) for cell in row] for row in rows)


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            yield from ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
    except OSError as error:
        raise InputError(f"Cannot read the table of points {path}: {error.strerror}.") from error
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{path.name} is not a CSV file in UTF-8: {error}") from error


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _check_count(points: int, settings: SweepSettings) -> None:
    """Refuse too many points."""
    if points > settings.max_points:
        raise InputError(
            f"The sweep has {points:,} points, whose statuses and likelihoods alone would need "
            f"{gigabytes(points * BYTES_OF_STATUS)} of memory to look at. The limit is "
            f"{settings.max_points:,}; max_points in [sweep] raises it."
        )


def gigabytes(count: int) -> str:
    """A number of bytes, for a message."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e8 else f"{count / 1e9:.2g} GB"
