"""The outcome of a solve or an evaluation."""

from enum import IntEnum, IntFlag


class Status(IntEnum):
    """Whether a solve succeeded, or why not. Stores hold these integers, so they never change."""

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


class Concern(IntFlag):
    """A reason to doubt a solve that succeeded. Stores hold these bits, so they never change."""

    NONE = 0
    EDGE = 1
    COARSE = 2
    REDUCTION = 4
    TRUNCATION = 8
    ATOMS = 16
    LOCAL = 32

    def describe(self) -> str:
        """The concerns in words."""
        words = {
            Concern.EDGE: "mass reaches the edge of the grid",
            Concern.COARSE: "the grid is too coarse for a transition's kernel or choice",
            Concern.REDUCTION: "the reduced model misses its tolerance",
            Concern.TRUNCATION: "a function-valued shock's expansion leaves out too much variance",
            Concern.ATOMS: "the distribution has atoms where a choice jumps",
            Concern.LOCAL: "an Euler equation's solution may be only a local optimum",
        }
        return "; ".join(text for concern, text in words.items() if concern in self)
