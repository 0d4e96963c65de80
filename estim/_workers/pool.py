"""Jobs, the interface of a pool that maps them over points, and the pool that is this process."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from .._errors import InputError
from .interrupts import stop_if_asked

if TYPE_CHECKING:
    from .._run.run import Run

Label = TypeVar("Label")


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


class Pool(ABC):
    """Maps jobs over points, with one run."""

    #: Whether a batch has to be sent somewhere.
    is_remote = True

    @property
    @abstractmethod
    def size(self) -> int:
        """How many batches can be worked on at once just now; at least 1."""

    @abstractmethod
    def stream(
        self, job: Job, batches: Iterable[tuple[Label, Sequence[Any]]]
    ) -> Generator[tuple[Label, Done]]:
        """Results of labelled batches as they finish. Only a few batches are drawn ahead.

        `batches` may run dry, and have more once a result has come back.
        """

    def map(self, job: Job, points: Sequence[Any]) -> list[Any]:
        """One result, or `Crash`, per point, in order."""
        count = min(len(points), self.size)
        results: list[Any] = [None] * len(points)
        # Dealt like cards, since neighbouring points tend to be slow together.
        for first, done in self.stream(job, ((i, points[i::count]) for i in range(count))):
            results[first::count] = done.results
        return results


class InProcess(Pool):
    """No start-up and no dispatch, but no time limit and no shelter from a crash either."""

    is_remote = False

    def __init__(self, run: "Run") -> None:
        self._run = run

    @property
    def size(self) -> int:
        return 1

    def stream(
        self, job: Job, batches: Iterable[tuple[Label, Sequence[Any]]]
    ) -> Generator[tuple[Label, Done]]:
        for label, points in batches:
            if job.prepare:
                job.prepare(self._run, points)
            yield label, evaluate(self._run, job, _until_interrupted(points))


def _until_interrupted(points: Sequence[Any]) -> Iterator[Any]:
    for point in points:
        stop_if_asked()
        yield point
