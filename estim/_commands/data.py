"""estim data"""

import xarray as xr

from .._analysis.targets import target_numbers
from .._errors import InputError
from .._run.loading import RunLike, as_run


def data(run: RunLike, targets: bool = False) -> xr.Dataset:
    """The table that the likelihood sees: a variable per observable, along `date`.

    A statistic of micro data comes with NAME_sampling_error, its standard error.
    With `targets`, or in a run with nothing else, it has the targets' numbers, along `figure`.
    """
    run = as_run(run)
    if targets and not run.targets:
        raise InputError(f"{run.name} has no [targets].")
    if run.targets and (targets or not run.observables):
        return target_numbers(run)
    observations = run.data
    variables = {}
    for i, name in enumerate(observations.names):
        variables[name] = ("date", observations.values[:, i])
    result = xr.Dataset(variables, {"date": observations.dates})
    if observations.sampling is not None:
        for i, name in enumerate(observations.names):
            if observations.sampling[:, i, i].any():
                error = result[name].copy(data=observations.sampling[:, i, i] ** 0.5)
                result[f"{name}_sampling_error"] = error.where(result[name].notnull())
    return result.assign_attrs(frequency=observations.frequency, observables=observations.names)
