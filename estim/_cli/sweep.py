from typing import Annotated

import typer

import estim

from .options import Out, Quiet, RunFile, Scheduler, Set, Workers, overrides, resumable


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
    """Solve at many parameter points, as for comparative statics. Running it again resumes."""
    with resumable(out, quiet):
        from .._commands.status import read_status
        from .._report.status_text import status_text

        estim.sweep(
            run,
            out,
            parameters=overrides(set_),
            workers=workers,
            scheduler=scheduler,
            retry_crashed=retry_crashed,
            progress=not quiet,
        )
        print(status_text(read_status(out.expanduser())[0]))
