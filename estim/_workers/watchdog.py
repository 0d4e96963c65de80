"""A time limit per point that also holds inside compiled code."""

import faulthandler
import sys
import time
from collections.abc import Generator, Iterable
from typing import Any

COMPILING = "/jax/core/compile/"


class _Timer:
    """Ends the process when it runs out. It needs no interpreter lock, and prints the stack."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._renew_at, self._compiling = min(seconds, 1e8), 0.0, 0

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
