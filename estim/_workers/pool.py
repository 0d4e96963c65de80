"""The interface of a pool, and the pool that is this process."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from .interrupts import stop_if_asked
from .job import Done, Job, evaluate

if TYPE_CHECKING:
    from .._run.run import Run

Label = TypeVar("Label")


class Pool(ABC):
    """Maps jobs over points, with one run."""

    @property
    @abstractmethod
    def size(self) -> int:
        """How many batches can be worked on at once just now; at least 1."""

    @abstractmethod
    def stream(
        self, job: Job, batches: Iterable[tuple[Label, Sequence[Any]]]
    ) -> Generator[tuple[Label, Done]]:
        """Results of labelled batches as they finish. Only a few batches are drawn ahead."""

    def map(self, job: Job, points: Sequence[Any], batches_per_worker: int = 1) -> list[Any]:
        """One result, or `Crash`, per point, in order."""
        count = min(len(points), self.size * batches_per_worker)
        results: list[Any] = [None] * len(points)
        # Dealt like cards, since neighbouring points tend to be slow together.
        for first, done in self.stream(job, ((i, points[i::count]) for i in range(count))):
            results[first::count] = done.results
        return results


class InProcess(Pool):
    """No start-up and no dispatch, but no time limit and no shelter from a crash either."""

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
