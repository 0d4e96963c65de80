"""Finding the point that kills workers.

A batch whose worker died is run again, leaving word with the scheduler before each point.
The next attempt reads where the last one ended, so batches that were merely waiting on
the same worker are never blamed.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from distributed import get_client

from .job import ClusterError, Crash

DEATHS_PER_POINT = 2
DEATHS_ELSEWHERE = 8
PREPARING, RETURNING = "compiling the model", "returning results"


class Trail:
    """Where each attempt at one batch ended."""

    def __init__(self, key: list[str]) -> None:
        self._key = key
        self._ends: list[int | str] = list(get_client().get_metadata(key, []))
        for stage in (PREPARING, RETURNING):
            if self._ends.count(stage) >= DEATHS_ELSEWHERE:
                raise ClusterError(
                    f"Workers died {DEATHS_ELSEWHERE} times while {stage}. "
                    "The usual cause is too little memory per worker."
                )
        self._mark(PREPARING)

    def follow(self, points: Sequence[Any]) -> Iterator[Any]:
        """The points, with a `Crash` in place of each that has killed enough workers."""
        for index, point in enumerate(points):
            if self._ends.count(index) >= DEATHS_PER_POINT:
                yield Crash("the worker died or ran past time_limit")
            else:
                self._mark(index)
                yield point
        self._mark(RETURNING)

    def _mark(self, place: int | str) -> None:
        get_client().set_metadata(self._key, [*self._ends, place])
