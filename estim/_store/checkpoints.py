"""When to commit, and what to do when a run is cut short."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._workers.interrupts import deferred, stop_if_asked
from .._workers.pool import ClusterError
from .files import StoreError


@contextmanager
def checkpoints(
    path: Path, commit: Callable[[], None], seconds: float
) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each piece of work. Commits on the way out too."""
    due = time.monotonic() + seconds

    def tick() -> None:
        nonlocal due
        if time.monotonic() >= due:
            commit()
            due = time.monotonic() + seconds
        stop_if_asked()

    with deferred():
        try:
            try:
                yield tick
            except (KeyboardInterrupt, ClusterError):
                with suppress(StoreError):
                    commit()
                raise
            commit()
        except (StoreError, ClusterError) as error:
            advice = f"{path} keeps what was saved: the same command resumes it."
            raise type(error)(f"{error} {advice}") from error
