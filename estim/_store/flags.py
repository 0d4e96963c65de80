"""Statuses and concerns travel with their names, so that reading them needs no solver."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def status_attributes() -> dict[str, Any]:
    """The CF attributes of an array of statuses."""
    from solver import Status

    return {
        "flag_values": [int(status) for status in Status],
        "flag_meanings": " ".join(str(status) for status in Status),
    }


def concern_attributes() -> dict[str, Any]:
    """The CF attributes of an array of concerns, which are bits."""
    from solver import Concern

    return {
        "flag_masks": [int(concern) for concern in Concern],
        "flag_meanings": " ".join(str(concern.name).lower() for concern in Concern),
    }


def count_concerns(bits: NDArray[Any], attributes: Mapping[str, Any]) -> dict[str, int]:
    """How many entries have each concern."""
    pairs = zip(attributes["flag_meanings"].split(), attributes["flag_masks"], strict=True)
    return {name: int(np.count_nonzero(bits & mask)) for name, mask in pairs}
