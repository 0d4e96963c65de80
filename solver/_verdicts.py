"""What is said of an attempt to solve: its warnings, and why it failed."""

from typing import NamedTuple

import numpy as np

from ._grid_checks import grid_concerns, has_kernels, unresolved
from ._linear.blanchard_kahn import explain, explain_persistence
from ._linear.dynamics import Dynamics, Linearised, Solved
from ._status import Concern, Status
from ._steady.explain import explain_failure, explain_improper, explain_nonfinite
from ._steady.search import Point, Search


class Attempt(NamedTuple):
    point: Point
    status: Status
    monitors: np.ndarray | None = None
    solved: Solved | None = None
    #: Whether the functions are other than the anchor's.
    moved: bool = True
    #: Only an attempt in detail has this.
    at: Linearised | None = None


class Verdicts:
    """For the attempts of one engine."""

    def __init__(
        self, search: Search, dynamics: Dynamics, tolerance: float, interpolates: bool
    ) -> None:
        self.economy, self.search, self.dynamics = search.economy, search, dynamics
        self.tolerance, self._interpolates = tolerance, interpolates

    def concerns(self, attempt: Attempt) -> list[tuple[Concern, str]]:
        if attempt.monitors is None or attempt.solved is None:
            return []
        found = list(grid_concerns(self.economy, attempt.monitors))
        if attempt.solved.doubtful:
            text = (
                f"Even at its largest, the reduced model may miss its tolerance of "
                f"{self.tolerance:g}. Compare it with the doubling method."
            )
            found.append((Concern.REDUCTION, text))
        return found

    def flags(self, attempt: Attempt) -> Concern:
        return Concern(sum({concern for concern, _ in self.concerns(attempt)}))

    def message(self, attempt: Attempt) -> str:
        point, status, monitors, solved, _, at = attempt
        if not np.isfinite(point.theta).all():
            return "A parameter is not a finite number."
        if monitors is not None and (narrow := unresolved(self.economy, monitors)):
            return narrow
        if at is None or solved is None:
            message = explain_improper(self.search, point) or explain_failure(self.search, point)
            return " ".join(filter(None, [message, self._unseen_kernel(point)]))
        if status == Status.NONFINITE:
            return explain_nonfinite(self.economy, self.dynamics.jacobian(at), at.outputs)
        if solved.balanced is None:
            message = explain_persistence(status, self.dynamics.recursions)
        else:
            message = explain(solved.balanced, status, self.dynamics.names)
        if doubts := self.flags(attempt) & (Concern.EDGE | Concern.COARSE):
            message += f" But first mend the grid, which may be the cause: {doubts.describe()}."
        elif self._interpolates and status in (Status.EXPLOSIVE, Status.INDETERMINATE):
            message += (
                " Near the boundary the verdict can also depend on the grid: if it surprises you, "
                "try more points, or more crowding, where a constraint binds."
            )
        return message

    def _unseen_kernel(self, point: Point) -> str | None:
        """Whether a search fails on such a kernel or ends by accident is a matter of rounding."""
        if not has_kernels(self.economy) or not np.isfinite(point.x).all():
            return None
        at = self.dynamics.linearise(point.x, point.theta)
        return unresolved(self.economy, np.asarray(at.monitors))
