"""Keeping priors and sweeps to the values at which a parameter means something."""

import math
from collections.abc import Mapping

import solver

from .._errors import InputError, warn
from .run import Run

#: A normal prior on a positive parameter is usual, and its far tail is no mistake.
TAIL = 0.01


def check_range(run: Run, place: str, name: str, low: float, high: float, advice: str = "") -> None:
    """Refuse values outside the range that the model declares, and negative errors."""
    try:
        if name in run.model.parameters:
            run.model.check_range(name, low, high)
        elif low < 0:
            raise solver.ModelError(f"'{name}' is a standard deviation, and cannot be {low:g}.")
    except solver.ModelError as error:
        raise InputError(f"{run.name}: {place}: {error}{advice}") from None


def check_prior(run: Run, name: str) -> None:
    """Refuse a prior with more than a thin tail outside its parameter's range."""
    prior, (low, high) = run.settings.priors[name], range_of(run, name)
    if (outside := 1 - (prior.probability(high) - prior.probability(low))) > TAIL:
        advice = f" The prior has {outside:.0%} of its mass outside."
        advice += " Choose another dist, or cut this one with lower and upper."
        check_range(run, f"priors.{name}", name, *prior.support, advice)
    if prior.asymptote:
        warn(f"priors.{name}: {prior.asymptote}, so the posterior may have no mode. Lower its sd.")


def range_of(run: Run, name: str) -> tuple[float, float]:
    """A name that is not the model's is a measurement error."""
    if name not in run.model.parameters:
        return 0.0, math.inf
    return run.model.declared.ranges.get(name, (-math.inf, math.inf))


def within_ranges(run: Run, values: Mapping[str, float]) -> bool:
    """False in the tails that `check_prior` lets through."""
    ends = ((value, *range_of(run, name)) for name, value in values.items())
    return all(low <= value <= high for value, low, high in ends)
