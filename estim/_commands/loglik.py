"""estim loglik"""

from collections.abc import Mapping
from pathlib import Path

import jax
import numpy as np
import xarray as xr

from solver import Status
from solver._compile import Compiled

from .._data.cells import tell
from .._errors import InputError
from .._run.run import Run, as_run


def loglik(
    run: Run | str | Path, parameters: Mapping[str, float] | None = None, gradient: bool = False
) -> xr.Dataset:
    """`loglik` and `log_prior` at the run's parameters, with the attributes `status` and `message`.

    `gradient` adds that of `loglik`, in natural units, for every parameter with a prior.
    """
    run = as_run(run, parameters)
    if gradient and not run.settings.priors:
        raise InputError(f"The gradient is for the parameters in [priors]; {run.name} has none.")
    if gradient and not run.differentiable:
        raise InputError('The simulated likelihood has no gradient; use method = "exact".')
    run.check_data()
    value, status, concerns = run.evaluate()
    message = ""
    if status != Status.OK or concerns:
        solution = run.solve()
        for warning in solution.warnings:
            tell(warning)
        message = solution.message if solution.status != Status.OK else _explain(status)
    result = xr.Dataset(
        {"loglik": value, "log_prior": run.log_prior()},
        attrs={"status": str(status), "message": message},
    )
    if gradient:
        names = list(run.settings.priors)
        slopes = (
            _gradient(run, names, value) if status == Status.OK else np.full(len(names), np.nan)
        )
        result["gradient"] = xr.DataArray(slopes, {"parameter": names})
    return result


def _explain(status: Status) -> str:
    if status == Status.SINGULAR_LIKELIHOOD:
        return "Some series follow exactly from the others; they need measurement errors."
    if status == Status.NONFINITE:
        return "An observable or its variance is not finite."
    return ""


def _gradient(run: Run, names: list[str], expected: float) -> np.ndarray:
    point = {name: run.parameters[name] for name in names}
    value, slopes = Compiled(jax.value_and_grad(run.log_likelihood_jax))(point)
    result = np.array([slopes[name] for name in names])
    # The traceable path has none of the fall-backs that gave `expected`.
    if not np.isclose(value, expected, rtol=1e-4, atol=1e-2):
        tell(f"There is no gradient: the differentiable method gives a loglik of {value:.6g} here.")
        return np.full(len(names), np.nan)
    if not np.isfinite(result).all():
        broken = [name for name in names if not np.isfinite(slopes[name])]
        tell(f"The gradient is not finite for {', '.join(broken)}.")
    return result
