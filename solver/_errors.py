"""Errors that speak in the model's own terms."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral

SETTING = "ESTIM_MEMORY_LIMIT_GB"
DEFAULT_GB = 16.0


class ModelError(ValueError):
    """A mistake in a model, or in what was asked of it."""


class SolutionError(RuntimeError):
    """A result was asked of a solve that failed."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> str:
    """Say that `name` is no `kind`, and suggest the nearest one that is."""
    names = list(valid)
    lowered = {known.lower(): known for known in names}
    near = get_close_matches(str(name).lower(), lowered, n=1)
    hint = f" Did you mean '{lowered[near[0]]}'?" if near else ""
    choices = f" The choices are: {', '.join(names)}." if names else " There are none."
    return f"Unknown {kind} '{name}'.{hint}{choices}"


def require_count(name: str, value: int, least: int) -> None:
    """Raise unless the value is a whole number, at least `least`."""
    if not isinstance(value, Integral) or value < least:
        raise ModelError(f"The {name} must be a whole number, at least {least}, not {value!r}.")


def require_memory(numbers: float, what: str, advice: str) -> None:
    """Raise if this many float64 numbers are over the limit."""
    try:
        limit = float(os.environ.get(SETTING, DEFAULT_GB))
    except ValueError:
        raise ModelError(f"{SETTING} must be a number of gigabytes.") from None
    needed = 8 * numbers / 1e9
    if needed > limit:
        raise ModelError(
            f"{what} would need about {needed:,.0f} GB of memory, and the limit is {limit:g} GB. "
            f"{advice}, or raise the limit with the environment variable {SETTING}."
        )
