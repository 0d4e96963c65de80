"""A time limit per point that also holds inside compiled code."""

import faulthandler
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any


def limited(points: Iterable[Any], seconds: float) -> Iterator[Any]:
    """Yield points, and end this process if the caller dwells on one for too long.

    Nothing gentler stops a loop inside XLA. The timer needs no interpreter lock, and prints
    where the process was; the worker's nanny then starts a new one.
    """
    seconds = min(seconds, 1e8)
    slack, renew_at = seconds / 10, 0.0
    try:
        for point in points:
            now = time.monotonic()
            if now >= renew_at:  # Setting the timer starts a thread: too dear for every point.
                faulthandler.dump_traceback_later(
                    seconds + slack, exit=True, file=sys.__stderr__ or 2
                )
                renew_at = now + slack
            yield point
    finally:
        faulthandler.cancel_dump_traceback_later()
