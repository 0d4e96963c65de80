from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import Out, Quiet, RunFile, Scheduler, Set, Workers, overrides, resumable


def fit(
    run: RunFile,
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    set_: Set = None,
    quiet: Quiet = False,
    start_from: Annotated[
        Path | None,
        typer.Option("--from", metavar="EARLIER.zarr", help="Start from another fit's posterior."),
    ] = None,
) -> None:
    """Estimate the model: sample the posterior by MCMC. Running it again resumes the chain.

    It also stores the mode, marginal likelihood and impulse responses: see estim report.
    """
    with resumable(out, quiet):
        from .._report.status_text import status_text

        tree = estim.fit(
            run,
            out,
            parameters=overrides(set_),
            workers=workers,
            scheduler=scheduler,
            progress=not quiet,
            start_from=start_from,
        )
        print(status_text(tree["summary"].to_dataset()))
