from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import Csv, Json, Plot, Quiet, Scheduler, Set, Workers, overrides, print_json


def counterfactual(
    run: Annotated[Path, typer.Argument(metavar="RUN|FIT.zarr", help="A run file, or a fit.")],
    change: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter's new value (repeatable)."),
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="SHOCK", help="A shock to leave out (repeatable).")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="When that begins; else with the sample.")
    ] = None,
    settings: Set = None,
    posterior: Annotated[
        Path | None, typer.Option(metavar="FIT.zarr", help="Draws to replay a run file at.")
    ] = None,
    draws: Annotated[int | None, typer.Option(metavar="N", help="How many draws to use.")] = None,
    json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="X.zarr", help="Save the result.")] = None,
    csv: Csv = None,
    plot: Plot = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Replay history under other parameters, or without a shock. This runs a store's model."""
    from .._report.counterfactual_text import counterfactual_text, plain_counterfactual

    result = estim.counterfactual(
        run,
        overrides(change, "--change"),
        without=without or (),
        start=start,
        parameters=overrides(settings),
        posterior=posterior,
        draws=draws,
        out=out,
        csv=csv,
        plot=plot,
        workers=workers,
        scheduler=scheduler,
        progress=not quiet,
    )
    if json:
        print_json(plain_counterfactual(result))
    else:
        print(counterfactual_text(result))
