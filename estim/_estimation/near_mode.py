"""Walkers that begin around the mode."""

import warnings
from collections.abc import Mapping

from .._errors import EstimWarning
from .coordinates import Floats
from .mode import mode_from_parameters
from .posterior import Scores, Target
from .start import first_positions


def near_mode(
    target: Target, walkers: int, seed: int, parameters: Mapping[str, float]
) -> tuple[Floats, Scores]:
    """Draws from the normal approximation there or, if there is none, from the prior."""
    found = mode_from_parameters(target, parameters, seed)
    if found.scale is None:
        reason = found.table.attrs["cautions"][0]
        warnings.warn(f"The walkers start from the prior instead. {reason}", EstimWarning, 2)
        return first_positions(target, walkers, seed)
    around = dict(zip(target.coordinates.names, found.table["mode"].values, strict=True))
    return first_positions(target, walkers, seed, around, found.scale)
