"""estim transition"""

from collections.abc import Mapping
from pathlib import Path

import xarray as xr
from numpy.typing import ArrayLike

import solver

from .._analysis.labelled import labelled_path
from .._errors import InputError, warn
from .._run.loading import ModelOrRun, model_as_run
from .._store import whole

_MARK = "estim transition"


def transition(
    model: ModelOrRun,
    parameters: Mapping[str, float] | None = None,
    *,
    shocks: Mapping[str, ArrayLike] | None = None,
    permanent: bool = False,
    changes: Mapping[str, float] | None = None,
    periods: int = 300,
    size: int | None = None,
    basis: str | None = None,
    out: str | Path | None = None,
) -> xr.DataTree:
    """The nonlinear path after an MIT shock: `levels` by period, `before` and `after`.

    `shocks` gives innovations in standard deviations, which recur for ever if `permanent`.
    `changes` gives parameters new values from period 0 on. `out` saves the result as Zarr.
    """
    if not shocks and not changes:
        raise InputError("A transition needs a surprise: --shock NAME=SIZE or --change NAME=VALUE.")
    if out is not None:
        whole.check_target(out := Path(out).expanduser(), _MARK)
    run = model_as_run(model, parameters, size, basis)
    with run.source.blame():
        path = solver.perfect_foresight(
            run.engine, shocks, permanent=permanent, changes=changes, periods=periods
        )
    for warning in path.warnings:
        warn(warning)
    result = labelled_path(path, run.solve())
    result.attrs |= {"source": _MARK, "model": run.model.name}
    if out is not None:
        whole.write(result, out)
    return result
