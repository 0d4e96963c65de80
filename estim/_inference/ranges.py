"""Keeping priors and sweeps to the values at which a parameter means something."""

from typing import TYPE_CHECKING

import solver

from .._errors import InputError

if TYPE_CHECKING:
    from .._run.run import Run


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
    """Refuse a prior that reaches outside its parameter's range."""
    advice = " Choose another dist, or cut this one with lower and upper."
    check_range(run, f"priors.{name}", name, *run.settings.priors[name].support, advice)
