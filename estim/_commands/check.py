"""estim check"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

import solver
from solver._nonlinear.equations import require_scalars

from .._analysis.accuracy import euler_errors, nonlinearity
from .._data.cells import tell
from .._errors import InputError
from .._report.check_text import cautions
from .._run.loading import Target, as_target

FIGURES = ("spectral_gap", "dif", "u22", "largest_stable", "smallest_unstable", "stable", "states")


def check(
    model: Target,
    parameters: Mapping[str, float] | None = None,
    *,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
    shock_size: float = 1.0,
    families: Sequence[str] = (),
) -> xr.Dataset:
    """Determinacy criteria, readings of the grid, and errors estimated from a finer grid.

    `steady_state_error` and `response_error` summarise the errors along `variable`, and are
    relative. A figure that could not be computed is NaN; the attribute `warnings` says why.
    `nonlinearity` is how far from linear a shock of `shock_size` standard deviations is. A model
    of scalars also gets Euler errors, for perturbation and for the global rules in `families`.
    """
    if not np.isfinite(shock_size):
        raise InputError(f"The shock size must be a number, not {shock_size}.")
    families = [families] if isinstance(families, str) else list(dict.fromkeys(families))
    run = as_target(model, parameters, size, basis, method)
    if families:
        require_scalars(run.model, "global solution")
    with run.source.blame():
        found = solver.diagnose(run.engine)
    solution, errors, readings = found.solution, found.errors, found.readings
    warnings = [*solution.warnings, *found.gaps, *cautions(found)]
    beyond = []
    if solution.ok:
        beyond.append(euler_errors(run.engine, families, warnings))
        beyond.append(nonlinearity(run.engine, solution, shock_size, warnings))
    for warning in warnings:
        tell(warning)
    result = xr.Dataset(
        {name: float(getattr(found.criteria, name, np.nan)) for name in FIGURES},
        attrs={
            "model": run.model.name,
            "status": str(solution.status),
            "message": solution.message,
            "method": solution.method,
            "sizes": found.sizes,
            "criteria_sizes": found.criteria_sizes,
            "finer_sizes": found.finer_sizes,
            "outside_guarantee": found.outside_guarantee,
            "omitted_variance": solution.omitted_variance,
            "shock_size": shock_size,
            "warnings": warnings,
        },
    )
    exact = 0.0 if solution.ok and not found.sizes else np.nan
    summary = errors.summary if errors else (exact, exact)
    result["steady_state_error"], result["response_error"] = summary
    names = list(errors.steady_state) if errors else []
    result.coords["variable"] = np.array(names, dtype=str)
    columns = (errors.steady_state, errors.responses) if errors else ({}, {})
    for key, column in zip(("steady_state_errors", "response_errors"), columns, strict=True):
        result[key] = ("variable", np.array([column.get(n, np.nan) for n in names], dtype=float))
    for key in ("kind", "axis", "subject", "value", "threshold"):
        result[f"reading_{key}"] = ("reading", [getattr(reading, key) for reading in readings])
    for part in beyond:
        result.update(part)
    return result
