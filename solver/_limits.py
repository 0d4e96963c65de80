"""Refusing at once what would exhaust the memory."""

import os

from ._errors import ModelError

SETTING = "ESTIM_MEMORY_LIMIT_GB"
DEFAULT_GB = 16.0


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
