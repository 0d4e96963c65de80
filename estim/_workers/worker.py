"""What runs on a Dask worker. The scheduler imports this too, so it is kept light."""

import json
import os
import pickle
import socket
import threading
import warnings
from contextlib import closing
from functools import lru_cache
from typing import TYPE_CHECKING

from distributed import get_client, get_worker

from .._errors import EstimWarning
from .job import ClusterError, evaluate
from .trail import Trail
from .versions import differences, worker_environment
from .watchdog import limited

if TYPE_CHECKING:
    from .._run.run import Run

# The watchdog belongs to the process, so a worker with several threads takes batches in turn.
_turn = threading.Lock()


def process_name() -> str:
    """Tells a worker that is a thread of the client from one that can safely be ended."""
    return f"{socket.gethostname()}:{os.getpid()}"


def check_environment(address: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    """Refuse a worker that might compute other numbers than the client."""
    if found := differences(theirs, ours):
        raise ClusterError(
            f"The worker at {address} has {found}. Workers need the client's versions and float64."
        )


def run_batch(session: str, payload: bytes, trail_name: str | None) -> bytes:
    """Evaluate one batch. Bytes go in and out so that Dask does not search or import them."""
    with _turn:
        trail = Trail([session, "trails", trail_name]) if trail_name else None
        run, client_process = _join(session)
        job, points = pickle.loads(payload)
        if job.prepare:
            job.prepare(run, points)
        if trail:
            points = trail.follow(points)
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
