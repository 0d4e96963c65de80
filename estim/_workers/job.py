"""What a pool is asked to do, and the loop that does it."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .._errors import InputError

if TYPE_CHECKING:
    from .._run.run import Run


class ClusterError(InputError):
    """The workers cannot be used, or were lost."""


@dataclass(frozen=True)
class Job:
    """`function(run, point)` for every point. It must be pure: a point may be tried again.

    Both functions are module-level ones, or partials of them. `prepare(run, points)` comes
    before each batch and outside `time_limit`, the seconds allowed per point: compile there.
    """

    function: Callable[["Run", Any], Any]
    prepare: Callable[["Run", Sequence[Any]], None] | None = None
    time_limit: float | None = None


class Crash(NamedTuple):
    """The result of a point that raised, killed its worker or ran out of time."""

    reason: str


class Done(NamedTuple):
    """One result per point of a batch, and the time that they took without `prepare`."""

    results: list[Any]
    seconds: float


def off_anchor(run: "Run", names: Iterable[str]) -> dict[str, float]:
    """A point to compile at. The run's own parameters would skip the search for a steady state."""
    return {name: 0.999 * run.parameters[name] for name in names}


def evaluate(run: "Run", job: Job, points: Iterable[Any]) -> Done:
    """Apply a job. A point that is already a `Crash` is passed through."""
    started = time.perf_counter()
    results = [point if isinstance(point, Crash) else _attempt(run, job, point) for point in points]
    return Done(results, time.perf_counter() - started)


def _attempt(run: "Run", job: Job, point: Any) -> Any:
    # Twice, because a passing fault (memory, a signal inside a callback) is not the point's.
    for _ in range(2):
        try:
            return job.function(run, point)
        except Exception as error:
            lines = str(error).strip().splitlines()
            reason = f"{type(error).__name__}: {lines[-1] if lines else ''}"
    return Crash(reason)
