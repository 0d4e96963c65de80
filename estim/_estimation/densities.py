"""What is known of the posterior at some positions. `status` and `report` need it without JAX."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Floats


class Densities(NamedTuple):
    """One entry per position. `log_density` is minus infinity unless `status` is ok."""

    log_density: Floats
    loglik: Floats
    status: NDArray[np.int64]
    concerns: NDArray[np.int64]

    @staticmethod
    def blank(count: int) -> "Densities":
        """Of positions outside the prior."""
        from solver import Status

        nowhere = np.full((2, count), -np.inf)
        status = np.full(count, int(Status.OUTSIDE_PRIOR))
        return Densities(nowhere[0], nowhere[1], status, np.zeros(count, int))

    def put(self, rows: Any, others: "Densities") -> None:
        """Replace the entries that `rows` selects."""
        for column, new in zip(self, others, strict=True):
            column[rows] = new

    def take(self, rows: Any) -> "Densities":
        """The entries that `rows` selects."""
        return Densities(*(column[rows] for column in self))
