from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import Order, RunFile, Set, overrides


def simulate(
    run: RunFile,
    periods: Annotated[int, typer.Option(help="The number of periods.")],
    out: Annotated[Path, typer.Option(metavar="X.csv|X.zarr", help="Where to write.")],
    seed: Annotated[int, typer.Option(help="The seed of the random numbers.")] = 0,
    order: Order = 1,
    settings: Set = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Allow replacing the run's own data file.")
    ] = False,
) -> None:
    """Draw the observables from the model, as a file that the run can read."""
    estim.simulate(run, periods, seed, out, overrides(settings), overwrite, order)
    print(out)
