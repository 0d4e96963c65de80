"""A run's targets, and the model's figures for them, as labelled arrays."""

import numpy as np
import xarray as xr

from .._run.run import Run, Values


def target_numbers(run: Run) -> xr.Dataset:
    """Along `figure`, whose coordinates are `of_target` and `horizon`, NaN for a steady state."""
    estimates = run.estimates.values()
    names = np.repeat(list(run.estimates), [len(each.values) for each in estimates])
    horizons = [[np.nan] if each.horizons is None else each.horizons for each in estimates]
    return xr.Dataset(
        {
            "target_value": ("figure", np.concatenate([each.values for each in estimates])),
            "target_sd": ("figure", np.concatenate([each.sd for each in estimates])),
        },
        {"of_target": ("figure", names), "horizon": ("figure", np.concatenate(horizons) + 0.0)},
    )


def beside_targets(run: Run, values: Values = None) -> xr.Dataset:
    """`target_numbers` with `target_model`, and `target_loglik` by target; empty without any."""
    if (likelihood := run.joint.targets) is None:
        return xr.Dataset()
    figures = run.joint.target_figures({**run.parameters, **(values or {})})
    terms = likelihood.terms(figures)
    return target_numbers(run).assign(
        target_model=("figure", np.concatenate(list(figures.values()))),
        target_loglik=xr.DataArray(list(terms.values()), {"target": list(terms)}),
    )
