"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import progress
from rich.console import Console

from solver._progress import unwatched

LINE_SECONDS = 15


@contextmanager
def progress_bar(unit: str, done: int, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Gives the function to call with the number done so far."""
    console = Console(stderr=True)
    if not shown:
        yield lambda _: None
    elif console.is_terminal or console.is_jupyter:
        columns = (
            progress.MofNCompleteColumn(),
            progress.TextColumn(unit),
            progress.BarColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
        )
        # The solver keeps its own line off the bar's terminal.
        with unwatched(), progress.Progress(*columns, console=console, refresh_per_second=2) as bar:
            task = bar.add_task(unit, total=total, completed=done)
            yield lambda count: bar.update(task, completed=count)
    else:
        yield _lines(unit, done, total)


def _lines(unit: str, first: int, total: int) -> Callable[[int], None]:
    started = printed = time.monotonic()
    print(f"{first}/{total} {unit}", file=sys.stderr)

    def update(done: int) -> None:
        nonlocal printed
        now = time.monotonic()
        if done == total:
            print(f"{done}/{total} {unit} in {_span(now - started)}", file=sys.stderr)
        elif now - printed >= LINE_SECONDS and done > first:
            printed, left = now, (now - started) * (total - done) / (done - first)
            print(f"{done}/{total} {unit}, about {_span(left)} to go", file=sys.stderr)

    return update


def _span(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
