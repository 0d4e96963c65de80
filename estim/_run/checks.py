"""The checks of a run file that need its model."""

import math
from collections.abc import Mapping
from typing import Any

import solver
from solver._errors import unknown

from .._errors import InputError
from .._settings.schema import RunSettings


def starting_values(settings: RunSettings, model: solver.Model, name: str) -> dict[str, float]:
    """The model's defaults and the measurement errors, overlaid by [parameters]."""
    values = {key: float(value) for key, value in model.parameters.items()}
    for label, observable in settings.observables.items():
        error = observable.error
        if not isinstance(error, str) or error in values:
            continue
        if error in settings.parameters:
            values[error] = settings.parameters[error]
        elif error in settings.priors:
            values[error] = settings.priors[error].mean_value
        else:
            free = [key for key in settings.priors if key not in model.parameters]
            raise InputError(
                f"{name}: observables.{label}.error must be a number, or a name from [priors] or "
                f"[parameters]. {unknown('name', error, free)}"
            )
    tables: dict[str, Mapping[str, Any]] = {
        "parameters": settings.parameters,
        "priors": settings.priors,
    }
    for table, entries in tables.items():
        for key in entries:
            if key in model.calibrated:
                raise InputError(f"{name}: {table}.{key}: the steady state solves for '{key}'.")
            if key not in values:
                raise InputError(f"{name}: {table}.{key}: {unknown('parameter', key, values)}")
    return values | settings.parameters


def check_axes(settings: RunSettings, model: solver.Model, name: str) -> None:
    """Refuse a grid for an axis that the model lacks."""
    for axis in settings.grids:
        if axis not in model.axes:
            raise InputError(f"{name}: grids.{axis}: {unknown('axis', axis, model.axes)}")


def check_ranges(values: Mapping[str, float], model: solver.Model) -> None:
    """Refuse starting values that make no sense. Names not the model's are measurement errors."""
    for key, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"'{key}' must be a finite number, and it is {value}.")
        if key not in model.parameters and value < 0:
            raise InputError(f"'{key}' is a standard deviation, and cannot be {value:g}.")
        try:
            model.check_range(key, value, value)
        except solver.ModelError as error:
            raise InputError(str(error)) from None
