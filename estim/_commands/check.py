"""estim check"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

import solver

from .._data.cells import tell
from .._solving.target import Target, as_target
from .._solving.verdicts import cautions

FIGURES = ("spectral_gap", "dif", "u22", "largest_stable", "smallest_unstable", "stable", "states")


def check(
    model: Target,
    parameters: Mapping[str, float] | None = None,
    *,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
) -> xr.Dataset:
    """Determinacy criteria, readings of the grid, and errors estimated from a finer grid.

    `steady_state_error` and `response_error` summarise the errors along `variable`, and are
    relative. A figure that could not be computed is NaN; the attribute `warnings` says why.
    """
    run = as_target(model, parameters, size, basis, method)
    with run.source.blame():
        found = solver.diagnose(run.engine)
    solution, errors, readings = found.solution, found.errors, found.readings
    warnings = [*solution.warnings, *found.gaps, *cautions(found)]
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
    return result
