"""`estim mode`: the posterior mode, without a chain."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from .._analysis.targets import beside_targets
from .._errors import EstimWarning, InputError
from .._estimation.coordinates import Coordinates
from .._estimation.mode import is_stated, mode_from_parameters
from .._estimation.posterior import Gradient, Posterior
from .._run.loading import RunLike, as_run
from .._run.ranges import check_prior
from .._workers.placement import Placement

if TYPE_CHECKING:
    from distributed import Client


def mode(
    run: RunLike,
    *,
    parameters: Mapping[str, float] | None = None,
    gradient: bool = False,
    workers: int | None = None,
    scheduler: str | Path | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> xr.Dataset:
    """The highest mode that climbs from all over the prior reach, with its normal approximation.

    If [parameters] stand on a mode already, it is that one, with a warning of any higher.
    `hessian`, `sd` and `laplace` are NaN, with a warning, where the posterior has none.
    The work is done in this process unless `workers`, `scheduler` or `client` is given.
    With `gradient` the last steps and the Hessian use the exact gradient.
    A run's targets are set beside the model's figures at the mode, along `figure`.
    """
    run, placement = as_run(run, parameters), Placement(workers, scheduler, client)
    priors, sampler = run.settings.priors, run.settings.sampler
    if not priors:
        raise InputError(f"{run.name} has no [priors], so there is nothing to estimate.")
    for name in priors:
        check_prior(run, name)
    derivative = Gradient(run, list(priors)) if gradient else None
    run.check_data()
    with placement.open(run, lambda: 0) as pool:
        posterior = Posterior(Coordinates(priors), pool, sampler.time_limit)
        found = mode_from_parameters(
            posterior, run.parameters, sampler.seed, derivative, progress, is_stated(run)
        )
    table = found.table
    crashes = [f"{count} evaluations crashed: {why}" for why, count in posterior.crashes.items()]
    for caution in [*table.attrs["cautions"], *crashes[:3]]:
        warnings.warn(caution, EstimWarning, 2)
    return table.assign(beside_targets(run, dict(zip(priors, table["mode"].values, strict=True))))
