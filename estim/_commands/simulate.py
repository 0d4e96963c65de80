"""estim simulate"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from solver import Status, perturb

from .._analysis.simulation import draw, draw_observables, spans_without_data
from .._data.encoding import locate
from .._data.periods import MONTHS, label, read_period, sample_months
from .._data.spreadsheet import to_csv
from .._data.writing import raw_columns
from .._errors import InputError, NoSolutionError, warn
from .._run.loading import RunLike, as_run
from .._run.run import Run
from .._store import whole
from .._store.files import replace_file, writing

_MOST_NUMBERS = 200_000_000
_MARK = "estim simulate"


def simulate(
    run: RunLike,
    periods: int,
    seed: int = 0,
    out: str | Path | None = None,
    parameters: Mapping[str, float] | None = None,
    overwrite: bool = False,
    order: int = 1,
) -> xr.Dataset:
    """Draw the observables, with their errors, from the stationary process; along `date`.

    A run without observables gives the model's scalars. `out` is a Zarr store, or a CSV file
    with the columns that the run file reads. `order=2` follows the pruned second-order rule.
    """
    run = as_run(run, parameters)
    if periods < 1 or seed < 0:
        raise InputError("periods must be at least 1, and seed at least 0.")
    if order not in (1, 2):
        raise InputError(f"The order must be 1 or 2, not {order}.")
    rule = perturb(run.engine) if order == 2 else None
    if out is not None:
        _check_target(run, out := Path(out).expanduser(), overwrite)
    solution = run.solve()
    if solution.status != Status.OK:
        raise NoSolutionError(f"{solution.status}: {solution.message}")
    for warning in solution.warnings:
        warn(warning)
    space = solution.state_space
    if (numbers := periods * (sum(space.impact.shape) + len(space.mean))) > _MOST_NUMBERS:
        raise InputError(f"{periods} periods would take about {numbers * 16e-9:.2g} GB of memory.")

    generator, settings = np.random.default_rng(seed), run.settings.data
    dates: list[str] | list[int] = list(range(1, periods + 1))
    if settings is not None:
        first, months = _first_period(run, periods), MONTHS[settings.frequency]
        dates = [label(first + t, months) for t in range(periods)]
    if run.observables:
        spans = spans_without_data(run)
        series = draw_observables(run, space, spans, first, periods, generator, rule)
    elif rule is not None:
        series = rule.simulate(periods, seed)
    else:
        series = dict(zip(run.engine.model.scalars, draw(space, periods, generator).T, strict=True))
    result = xr.Dataset(
        {name: ("date", values) for name, values in series.items()},
        {"date": np.array(dates, dtype=object if settings else int)},
        {"source": _MARK, "seed": seed, "parameters": run.parameters, "run_file": run.text},
    )
    if out is not None:
        _write(run, result, series, Path(out))
    return result


def _first_period(run: Run, periods: int) -> int:
    """That of the sample, or else the data's start, or else the year 2000."""
    settings = run.settings.data
    assert settings is not None
    months = MONTHS[settings.frequency]
    if sample := sample_months(settings):
        if periods > (kept := (sample[1] + 1 - sample[0]) // months):
            warn(f"data.sample will keep only the first {kept} of these {periods} periods.")
        return sample[0] // months
    return read_period(settings.start or "2000", "data.start", settings.frequency)[0] // months


def _check_target(run: Run, out: Path, overwrite: bool) -> None:
    if out.suffix.lower() not in (".csv", ".zarr"):
        raise InputError(f"{out} must end in .csv or .zarr.")
    if out.suffix.lower() == ".zarr":
        whole.check_target(out, _MARK)
    elif out.is_dir():
        raise InputError(f"{out} exists and is not a simulation; choose another name.")
    if not out.exists():
        return
    of_targets = [each for target in run.targets.values() for each in (target, target.covariance)]
    sources = [run.settings.data, *run.observables.values(), *of_targets]
    files = [locate(s.file, run.folder) for s in sources if s and isinstance(s.file, str)]
    if not overwrite and any(file.exists() and file.samefile(out) for file in files):
        raise InputError(f"{out} holds the data of {run.name}. To replace them, add --overwrite.")


def _write(run: Run, result: xr.Dataset, series: dict[str, NDArray], out: Path) -> None:
    if out.suffix.lower() == ".zarr":
        whole.write(result, out)
        return
    text = to_csv([("date", result["date"].values), *_columns(run, series).items()])
    with writing(out):
        replace_file(out.resolve(), text.encode())  # Through a link, which stays one.


def _columns(run: Run, series: dict[str, NDArray]) -> dict[str, NDArray]:
    settings = run.settings.data
    if not run.observables or settings is None or settings.prepared:
        return series
    if columns := raw_columns(settings, run.observables, series):
        return columns
    warn(
        "One table cannot stand in for this run's files, so it has a column per observable, "
        "already transformed. To read it, name it under [data] and add prepared = true."
    )
    return series
