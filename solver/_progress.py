"""One line on a terminal, or in a notebook, that says what a slow solve is doing."""

import multiprocessing
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TextIO

#: Seconds before anything is shown, and between two showings.
PATIENCE, INTERVAL = 3.0, 0.5

_watch = threading.local()


def report(stage: str) -> None:
    """Say where the solve in this thread has got to. It costs nothing if nobody watches."""
    if (line := getattr(_watch, "line", None)) is not None:
        line.stage = stage


@contextmanager
def watched(name: str) -> Iterator[None]:
    """Show what is reported within, if it takes long. Workers leave the terminal to their run."""
    stream = sys.stderr
    main = threading.current_thread() is threading.main_thread()
    seen = stream and (stream.isatty() or type(stream).__module__.startswith("ipykernel."))
    shown = main and multiprocessing.parent_process() is None and seen
    if not shown or getattr(_watch, "line", None):
        yield
        return
    line = _watch.line = _Line(name, stream)
    line.start()
    try:
        yield
    finally:
        _watch.line = None
        line.done.set()
        line.join()


@contextmanager
def unwatched() -> Iterator[None]:
    """Show nothing within: another display has the terminal, or none is wanted."""
    before, _watch.line = getattr(_watch, "line", None), SimpleNamespace()
    try:
        yield
    finally:
        _watch.line = before


class _Line(threading.Thread):
    """A thread of its own, so that the seconds also pass while XLA compiles."""

    def __init__(self, title: str, stream: TextIO) -> None:
        super().__init__(daemon=True)
        self.title, self.stream, self.stage = title, stream, "starting"
        self.done = threading.Event()

    def run(self) -> None:
        start, width, wait = time.monotonic(), 0, PATIENCE
        while not self.done.wait(wait):
            text = f"{self.title}, {time.monotonic() - start:.0f} s: {self.stage}"
            text = text[: shutil.get_terminal_size().columns - 1]
            self._write(text.ljust(width))
            width, wait = len(text), INTERVAL
        if width:
            self._write(" " * width + "\r")

    def _write(self, text: str) -> None:
        self.stream.write("\r" + text)
        self.stream.flush()
