"""What runs on a Dask worker: a batch, under a time limit, noting the points that kill it.

The scheduler imports this too, so it is kept light.
"""

import faulthandler
import json
import os
import pickle
import socket
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from distributed import get_client, get_worker

from .._errors import EstimWarning
from .pool import ClusterError, Crash, evaluate
from .versions import differences, worker_environment

if TYPE_CHECKING:
    from .._run.run import Run

# The watchdog belongs to the process, so a worker with several threads takes batches in turn.
_turn = threading.Lock()
DEATHS_PER_POINT = 2
DEATHS_ELSEWHERE = 8
PREPARING, RETURNING = "compiling the model", "returning results"
COMPILING = "/jax/core/compile/"


def process_name() -> str:
    """Tells a worker that is a thread of the client from one that can safely be ended."""
    return f"{socket.gethostname()}:{os.getpid()}"


def check_environment(address: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    """Refuse a worker that might compute other numbers than the client."""
    if found := differences(theirs, ours):
        raise ClusterError(
            f"The worker at {address} has {found}. Workers need the client's versions, float64, "
            "and the client's device, which JAX_PLATFORMS chooses."
        )


def run_batch(session: str, payload: bytes, log_name: str | None) -> bytes:
    """Evaluate one batch. Bytes go in and out so that Dask does not search or import them."""
    with _turn:
        crash_log = CrashLog([session, "crash_logs", log_name]) if log_name else None
        run, client_process = _join(session)
        job, points = pickle.loads(payload)
        if job.prepare:
            job.prepare(run, points)
        if crash_log:
            points = crash_log.follow(points)
        watched = job.time_limit if client_process != process_name() else None
        with closing(limited(points, watched)) as points:
            done = evaluate(run, job, points)
        return pickle.dumps(done, protocol=5)


@lru_cache(maxsize=8)
def _join(session: str) -> tuple["Run", str]:
    """Fetch the run from the scheduler, once per worker, however late that worker came."""
    shared = get_client().get_metadata([session, "shared"])
    check_environment(get_worker().address, worker_environment(), shared["environment"])
    return _build(shared["run"]), shared["process"]


@lru_cache(maxsize=2)
def _build(text: str) -> "Run":
    """Cached by content, so a worker that outlives one command need not compile for the next."""
    from .._run.run import Run

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimWarning)  # The client has given them already.
        return Run.from_portable(json.loads(text))


class CrashLog:
    """Finds the point that kills workers, from where each attempt at one batch ended.

    A batch whose worker died is run again, leaving word with the scheduler before each point.
    Batches that were merely waiting on the same worker are thus never blamed, and nor is a point
    whose worker was retired.
    """

    def __init__(self, key: list[str]) -> None:
        self._key, self._address = key, get_worker().address
        last = get_client().get_metadata(key, {})
        self._ends: list[int | str] = list(last.get("ends", []))
        if last and not _was_retired(last["worker"]):
            self._ends.append(last["place"])
        for task in (PREPARING, RETURNING):
            if self._ends.count(task) >= DEATHS_ELSEWHERE:
                raise ClusterError(
                    f"Workers died {DEATHS_ELSEWHERE} times while {task}. "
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
        attempt = {"ends": self._ends, "worker": self._address, "place": place}
        get_client().set_metadata(self._key, attempt)


def _was_retired(address: str) -> bool:
    """Whether the scheduler let that worker go, as before a job's walltime or in scaling down."""
    events = [event for _, event in get_client().get_events(address) if isinstance(event, dict)]
    removals = [event for event in events if event.get("action") == "remove-worker"]
    return bool(removals and removals[-1].get("expected"))


class _Timer:
    """Ends the process when it runs out. It needs no interpreter lock, and prints the stack."""

    def __init__(self, seconds: float) -> None:
        self._seconds = min(seconds, threading.TIMEOUT_MAX / 2)  # Under 50 days on Windows.
        self._renew_at, self._compiling = 0.0, 0

    def restart(self) -> None:
        now, slack = time.monotonic(), self._seconds / 10
        if now >= self._renew_at:  # Setting the timer starts a thread: too dear for every point.
            limit = self._seconds + slack
            faulthandler.dump_traceback_later(limit, exit=True, file=sys.__stderr__ or 2)
            self._renew_at = now + slack

    def stop(self) -> None:
        faulthandler.cancel_dump_traceback_later()
        self._renew_at = 0.0

    def began(self, event: str, *_: Any, **__: Any) -> None:
        if event.startswith(COMPILING):
            self._compiling += 1
            self.stop()

    def ended(self, event: str, *_: Any, **__: Any) -> None:
        if event.startswith(COMPILING):
            self._compiling = max(self._compiling - 1, 0)
            if not self._compiling:
                self.restart()


def limited(points: Iterable[Any], seconds: float | None) -> Generator[Any]:
    """Yield points, and end this process if the caller dwells on one for too long.

    Nothing gentler stops a loop inside XLA; the worker's nanny then starts a new process.
    The clock stops while JAX compiles, or the first point to need a fall-back would be blamed.
    """
    from jax import monitoring

    if seconds is None:
        yield from points
        return
    timer = _Timer(seconds)
    monitoring.register_scalar_listener(timer.began)
    monitoring.register_event_duration_secs_listener(timer.ended)
    try:
        for point in points:
            timer.restart()
            yield point
    finally:
        monitoring.unregister_scalar_listener(timer.began)
        monitoring.unregister_event_duration_listener(timer.ended)
        timer.stop()
