"""Ctrl-C and SIGTERM, put off until the next point at which it is safe to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Windows sends no SIGTERM from outside; what a program can send there is Ctrl-Break.
SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGBREAK")]

_asked = threading.Event()


def stop_if_asked() -> None:
    """Raise the KeyboardInterrupt that was put off, if any."""
    if _asked.is_set() and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt


@contextmanager
def deferred() -> Iterator[None]:
    """The first signal waits for `stop_if_asked`; a second one interrupts at once.

    Raised just anywhere, an interrupt can be swallowed by one of JAX's callbacks.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def note(*_: Any) -> None:
        stop_if_asked()
        _asked.set()

    before = {
        number: signal.signal(number, note)
        for number in SIGNALS
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        _asked.clear()
