"""The outcome of a solve or an evaluation."""

from enum import IntEnum


class Status(IntEnum):
    """Failure is a value. Stores hold these integers, so they never change."""

    OK = 0
    NO_STEADY_STATE = 1
    INDETERMINATE = 2
    EXPLOSIVE = 3
    RANK_FAILURE = 4
    UNIT_ROOT = 5
    SINGULAR_LIKELIHOOD = 6
    NONFINITE = 7
    PENDING = 8
    OUTSIDE_PRIOR = 9
    CRASHED = 10

    def __str__(self) -> str:
        return self.name.lower()
