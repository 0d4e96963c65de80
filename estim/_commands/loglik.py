"""estim loglik"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from solver import Status

from .._analysis.targets import beside_targets
from .._errors import InputError, warn
from .._estimation.posterior import Gradient
from .._run.loading import RunLike, as_run
from .._run.run import Run


def loglik(
    run: RunLike, parameters: Mapping[str, float] | None = None, gradient: bool = False
) -> xr.Dataset:
    """`loglik` and `log_prior` at the run's parameters, with the attributes `status` and `message`.

    `gradient` adds that of `loglik`, in natural units, for every parameter with a prior.
    A run's targets are set beside the model's figures, along `figure`.
    """
    run = as_run(run, parameters)
    if gradient and not run.settings.priors:
        raise InputError(f"The gradient is for the parameters in [priors]; {run.name} has none.")
    names = list(run.settings.priors)
    derivative = Gradient(run, names) if gradient else None
    run.check_data()
    value, status, concerns = run.evaluate()
    message = ""
    if status != Status.OK or concerns:
        message, warnings = run.joint.explain(run.parameters)
        for warning in warnings:
            warn(warning)
        message = message or _explain(status)
    result = xr.Dataset(
        {"loglik": value, "log_prior": run.log_prior()},
        attrs={"status": str(status), "message": message},
    )
    result = result.assign(beside_targets(run))
    if derivative:
        slopes = np.full(len(names), np.nan)
        if status == Status.OK:
            slopes = _checked(derivative, run, value)
        result["gradient"] = xr.DataArray(slopes, {"parameter": names})
    return result


def _explain(status: Status) -> str:
    if status == Status.SINGULAR_LIKELIHOOD:
        return "Some series follow exactly from the others; they need measurement errors."
    if status == Status.NONFINITE:
        return "An observable, its variance, or the model's figure for a target is not finite."
    return ""


def _checked(gradient: Gradient, run: Run, expected: float) -> np.ndarray:
    names = gradient.names
    value, result = gradient([run.parameters[name] for name in names])
    # The traceable path has none of the fall-backs that gave `expected`.
    if not np.isclose(value, expected, rtol=1e-4, atol=1e-2):
        warn(f"There is no gradient: the differentiable method gives a loglik of {value:.6g} here.")
        return np.full(len(names), np.nan)
    if not np.isfinite(result).all():
        broken = np.array(names)[~np.isfinite(result)]
        warn(f"The gradient is not finite for {', '.join(broken)}.")
    return result
