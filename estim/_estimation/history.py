"""The history of an ensemble, which is all the state that the sampler has."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .coordinates import Floats


@dataclass
class Chain:
    """Arrays by step, then walker; the first `done` steps are filled."""

    position: Floats
    log_density: Floats
    loglik: Floats
    concerns: NDArray[np.uint8]
    accepted: NDArray[np.bool_]
    independent: NDArray[np.bool_]  # By step alone: whether it was an independence step.
    proposals: NDArray[np.int32]  # By step and status: how many proposals ended so.
    done: int = 0

    @staticmethod
    def empty(steps: int, walkers: int, parameters: int, statuses: int) -> "Chain":
        """Room for `steps` steps."""
        shape = (steps, walkers)
        return Chain(
            np.full((*shape, parameters), np.nan),
            np.full(shape, np.nan),
            np.full(shape, np.nan),
            np.zeros(shape, np.uint8),
            np.zeros(shape, bool),
            np.zeros(steps, bool),
            np.zeros((steps, statuses), np.int32),
        )

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The arrays by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "done"}
