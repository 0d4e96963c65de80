"""Progress on standard error: a bar on a terminal or in a notebook, and lines in a log."""

import html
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
def progress_bar(
    unit: str, done: int, total: int, shown: bool, minor: bool = False
) -> Iterator[Callable[[int], None]]:
    """Gives the function to call with the number done. A log omits `minor` work that is quick."""
    console = Console(stderr=True)
    if not shown:
        yield lambda _: None
    elif console.is_jupyter:
        with unwatched():
            yield _in_notebook(unit, done, total)
    elif console.is_terminal:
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
        yield _lines(unit, done, total, minor)


def _in_notebook(unit: str, first: int, total: int) -> Callable[[int], None]:
    """One output that is replaced. It needs no widgets, and stays in a saved notebook."""
    from IPython.display import display

    def bundle(done: int, text: str) -> dict[str, str]:
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        return {"text/plain": text, "text/html": bar}

    output = display(bundle(first, f"{first}/{total} {unit}"), raw=True, display_id=True)
    return _updates(
        unit, first, total, 0.5, lambda done, text: output.update(bundle(done, text), raw=True)
    )


def _lines(unit: str, first: int, total: int, minor: bool) -> Callable[[int], None]:
    silent_until = time.monotonic() + LINE_SECONDS * minor

    def show(_: int, text: str) -> None:
        if time.monotonic() >= silent_until:
            print(text, file=sys.stderr)

    show(first, f"{first}/{total} {unit}")
    return _updates(unit, first, total, LINE_SECONDS, show)


def _updates(
    unit: str, first: int, total: int, seconds: float, show: Callable[[int, str], None]
) -> Callable[[int], None]:
    started = shown = time.monotonic()

    def update(done: int) -> None:
        nonlocal shown
        now = time.monotonic()
        if done == total:
            show(done, f"{done}/{total} {unit} in {_span(now - started)}")
        elif now - shown >= seconds and done > first:
            shown, left = now, (now - started) * (total - done) / (done - first)
            show(done, f"{done}/{total} {unit}, about {_span(left)} to go")

    return update


def _span(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
