"""Commands that write or read a store."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from .options import Json, Set, overrides, print_json

RunFile = Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")]
Out = Annotated[Path, typer.Option(metavar="X.zarr", help="The store to create or resume.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local worker processes; 0 stays in this one.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A Dask scheduler's address, or its scheduler file."),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def fit(
    run: RunFile,
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    set_: Set = None,
    quiet: Quiet = False,
) -> None:
    """Sample the posterior. Running it again resumes or extends the chain."""
    with _interruptible(out), _hushed(quiet):
        from .._commands.fit import fit
        from .._report.status_text import as_text

        tree = fit(
            run,
            out,
            parameters=overrides(set_),
            workers=workers,
            scheduler=scheduler,
            progress=not quiet,
        )
        print(as_text(tree["summary"].to_dataset()))


def sweep(
    run: RunFile,
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    set_: Set = None,
    retry_crashed: Annotated[
        bool, typer.Option("--retry-crashed", help="Try the points that crashed again.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Solve the model at many parameter points. Running it again resumes the sweep."""
    with _interruptible(out), _hushed(quiet):
        from .._commands.status import read_status
        from .._commands.sweep import sweep
        from .._report.status_text import as_text

        sweep(
            run,
            out,
            parameters=overrides(set_),
            workers=workers,
            scheduler=scheduler,
            retry_crashed=retry_crashed,
            progress=not quiet,
        )
        print(as_text(read_status(out.expanduser())[0]))


def status(
    store: Annotated[Path, typer.Argument(metavar="X.zarr", help="A fit or a sweep.")],
    json: Json = False,
) -> None:
    """Show what a store holds, also while it is being written."""
    from .._commands.status import status
    from .._report.status_text import as_data, as_text

    summary = status(store)
    if json:
        print_json(as_data(summary))
    else:
        print(as_text(summary))


@contextmanager
def _interruptible(out: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(f"interrupted: the same command goes on from what {out} holds.", file=sys.stderr)
        raise typer.Exit(130) from None


COMMANDS: list[Callable[..., None]] = [fit, sweep, status]


def _hushed(quiet: bool) -> AbstractContextManager[None]:
    from solver._progress import unwatched

    return unwatched() if quiet else nullcontext()
