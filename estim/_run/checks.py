"""The checks of a run file that need its model: its names, and its parameters' ranges."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import solver
from solver._errors import unknown

from .._errors import InputError
from .._settings.schema import RunSettings

if TYPE_CHECKING:
    from .run import Run

#: A normal prior on a positive parameter is usual, and its far tail is no mistake.
TAIL = 0.01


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


def check_range(
    run: "Run", place: str, name: str, low: float, high: float, advice: str = ""
) -> None:
    """Refuse values outside the range that the model declares, and negative errors."""
    try:
        if name in run.model.parameters:
            run.model.check_range(name, low, high)
        elif low < 0:
            raise solver.ModelError(f"'{name}' is a standard deviation, and cannot be {low:g}.")
    except solver.ModelError as error:
        raise InputError(f"{run.name}: {place}: {error}{advice}") from None


def check_prior(run: "Run", name: str) -> None:
    """Refuse a prior with more than a thin tail outside its parameter's range."""
    prior, (low, high) = run.settings.priors[name], range_of(run, name)
    if (outside := 1 - (prior.probability(high) - prior.probability(low))) > TAIL:
        advice = f" The prior has {outside:.0%} of its mass outside."
        advice += " Choose another dist, or cut this one with lower and upper."
        check_range(run, f"priors.{name}", name, *prior.support, advice)


def range_of(run: "Run", name: str) -> tuple[float, float]:
    """A name that is not the model's is a measurement error."""
    if name not in run.model.parameters:
        return 0.0, math.inf
    return run.model.declared.ranges.get(name, (-math.inf, math.inf))


def within_ranges(run: "Run", values: Mapping[str, float]) -> bool:
    """False in the tails that `check_prior` lets through."""
    ends = ((value, *range_of(run, name)) for name, value in values.items())
    return all(low <= value <= high for value, low, high in ends)
