"""estim check"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

import solver
from solver._nonlinear.equations import require_scalars

from .._analysis.accuracy import accuracy
from .._errors import InputError, warn
from .._run.loading import ModelOrRun, model_as_run


def check(
    model: ModelOrRun,
    parameters: Mapping[str, float] | None = None,
    *,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
    shock_size: float = 1.0,
    families: Sequence[str] = (),
) -> xr.Dataset:
    """The Blanchard-Kahn conditions, readings of the grid, and errors judged by a finer grid.

    `steady_state_error` and `response_error` summarise the errors along `variable`, and are
    relative. A figure that could not be computed is NaN; the attribute `warnings` says why.
    `nonlinearity` is how far from linear a shock of `shock_size` standard deviations is. A model of
    scalars also gets Euler errors, for perturbation and for the global rules in `families`.
    """
    if not np.isfinite(shock_size):
        raise InputError(f"The shock size must be a number, not {shock_size}.")
    families = [families] if isinstance(families, str) else list(dict.fromkeys(families))
    run = model_as_run(model, parameters, size, basis, method)
    if families:
        require_scalars(run.model, "global solution")
    with run.source.blame():
        found = solver.diagnose(run.engine)
    result = accuracy(run.engine, found, shock_size, families)
    for warning in result.attrs["warnings"]:
        warn(warning)
    return result
