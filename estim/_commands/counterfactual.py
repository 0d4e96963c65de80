"""`estim counterfactual`: history again, under other parameters or without some shocks."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from solver._errors import unknown

from .._analysis.bands import chosen_points
from .._analysis.counterfactual import Replay, at_a_point, check_memory, over_draws
from .._data.periods import MONTHS, read_period
from .._errors import InputError, warn
from .._estimation.chain import FitStore
from .._estimation.convergence import chain_cautions, posterior_table
from .._report import figure_files
from .._report.counterfactual_text import CSV_HEAD, counterfactual_csv
from .._run.loading import RunLike, as_run
from .._run.run import Run
from .._settings.fit import ResultsSettings
from .._store import whole
from .._store.root import open_root, stored_run
from .._types import Floats
from .._workers.placement import Placement
from .table_files import check_table, write_table

if TYPE_CHECKING:
    from distributed import Client

_MARK = "estim counterfactual"


def counterfactual(
    run: RunLike,
    changes: Mapping[str, float] | None = None,
    *,
    without: str | Sequence[str] = (),
    start: str | None = None,
    parameters: Mapping[str, float] | None = None,
    posterior: str | Path | None = None,
    draws: int | None = None,
    out: str | Path | None = None,
    csv: str | Path | None = None,
    plot: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> xr.DataTree:
    """Replay the smoothed shocks with `changes` to the parameters, and `without` some shocks.

    Both take effect at the date `start`; by default, the sample's first. `run` is a run, replayed
    at its parameters, or a fit's store, replayed at `draws` of its posterior with bands. That runs
    the model's code that the store holds; to run your own, give a run and the store as `posterior`.
    The groups `history`, `counterfactual` and `difference` have `observables` and `variables`. The
    attributes say what was assumed, and count the draws that `failed`.
    `out` saves the result as Zarr, `csv` as a table, and `plot` as a figure.
    """
    placement, changes = Placement(workers, scheduler, client), dict(changes or {})
    without = tuple(dict.fromkeys([without] if isinstance(without, str) else without))
    if out is not None:
        if (out := Path(out).expanduser()).suffix.lower() in (".csv", *figure_files.FORMATS):
            raise InputError(f"{out} is no store: a table goes to --csv, and a figure to --plot.")
        whole.check_target(out, _MARK)
    if csv is not None:
        check_table(csv := Path(csv).expanduser(), "a counterfactual", CSV_HEAD)
    if plot is not None:
        figure_files.check_target(plot := Path(plot).expanduser())
    if isinstance(run, str | Path) and _is_store(path := Path(run).expanduser()):
        if posterior is not None:
            raise InputError(f"{path} has its own posterior; --posterior goes with a run file.")
        open_root(path, "fit")
        if (stored := stored_run(path))["model"].get("object", "") is None:
            raise InputError(
                f"The model of {path} had no file, so the store cannot rebuild it. Give the run "
                f'itself, as in estim.counterfactual(run, posterior="{path.name}").'
            )
        run, posterior = Run.from_portable(stored), path
    run = as_run(run, parameters)
    _check_request(run, changes, without)
    first, seed = _first_period(run, start), run.settings.sampler.seed
    changes = {name: float(value) for name, value in changes.items()}

    if posterior is None:
        if draws is not None:
            raise InputError("--draws needs a fit: give its store, or add --posterior FIT.zarr.")
        run.check_data()
        result = at_a_point(run, Replay((), changes, without, first, seed))
    else:
        if draws is not None and (not isinstance(draws, Integral) or draws < 1):
            raise InputError(f"draws must be a whole number, at least 1, not {draws!r}.")
        names, every, cautions = _draws_of(Path(posterior).expanduser(), run, parameters or {})
        count = draws or run.settings.results.draws or ResultsSettings().draws
        points = chosen_points(every, count, seed)
        check_memory(run, len(points))
        with placement.open(run, lambda: 0) as pool:
            replay = Replay(names, changes, without, first, seed)
            result = over_draws(run, replay, pool, points, progress)
        result.attrs["warnings"] += cautions
    result.attrs["source"] = _MARK
    for warning in result.attrs["warnings"]:
        warn(warning)
    if out is not None:
        whole.write(result, out)
    if csv is not None:
        write_table(csv, counterfactual_csv(result))
    if plot is not None:
        from .._report.counterfactual_figure import draw  # Matplotlib is slow to import.

        figure_files.save(draw(result), plot)
    return result


def _is_store(path: Path) -> bool:
    return path.suffix.lower() == ".zarr" or (path / "zarr.json").is_file()


def _check_request(run: Run, changes: Mapping[str, float], without: Sequence[str]) -> None:
    if not run.observables:
        raise InputError(f"{run.name} has no [observables], so there is no history to replay.")
    for name, value in changes.items():
        if not isinstance(value, Real):
            raise InputError(f"The change of '{name}' must be a number, not {value!r}.")
        if name in run.parameters and name not in run.model.parameters:
            raise InputError(f"'{name}' is a measurement error, which moves nothing in the model.")
    run.changed(parameters=changes)  # Refuses a name or a value as --set does.
    for shock in without:
        if shock not in run.model.shocks:
            raise InputError(unknown("shock", shock, run.model.shocks))


def _first_period(run: Run, start: str | None) -> int:
    """Counted from the sample's first."""
    if start is None:
        return 0
    data = run.data
    period = read_period(str(start), "start", data.frequency)[0] // MONTHS[data.frequency]
    if not 0 <= period - data.first < len(data.dates):
        raise InputError(
            f"start is {start}, outside the sample, {data.dates[0]} to {data.dates[-1]}."
        )
    return period - data.first


def _draws_of(
    path: Path, run: Run, given: Mapping[str, float]
) -> tuple[tuple[str, ...], Floats, list[str]]:
    """The parameters' names, a row for each draw after warm-up, and the cautions on the chain."""
    store = FitStore(open_root(path, "fit"), path)
    if store.done <= store.warmup:
        raise InputError(f"{path} has no draws after its warm-up yet.")
    for name in store.priors:
        if name not in run.parameters:
            raise InputError(f"{path} estimates '{name}', which is no parameter of {run.name}.")
        if name in given:
            raise InputError(
                f"'{name}' comes from the posterior, so --set cannot give it. For a counterfactual "
                "value, use --change."
            )
    positions = store.read().after(store.warmup).position.reshape(-1, len(store.priors))
    cautions = chain_cautions(posterior_table(store))
    return tuple(store.priors), store.coordinates.natural(positions), cautions
