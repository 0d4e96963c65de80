from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import Basis, Json, ModelOrRun, Set, Size, overrides, print_json


def transition(
    model: ModelOrRun,
    shock: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SIZE", help="A shock in standard deviations (repeatable)."),
    ] = None,
    permanent: Annotated[
        bool, typer.Option("--permanent", help="The shocks recur in every period.")
    ] = False,
    change: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter's new value (repeatable)."),
    ] = None,
    periods: Annotated[int, typer.Option(help="The length of the path.")] = 300,
    settings: Set = None,
    size: Size = None,
    basis: Basis = None,
    json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="X.zarr", help="Save the result.")] = None,
) -> None:
    """Find the nonlinear path after an MIT shock or a reform, with perfect foresight."""
    from .._report.json_data import plain_path
    from .._report.text import path_text

    result = estim.transition(
        model,
        overrides(settings),
        shocks=overrides(shock, "--shock"),
        permanent=permanent,
        changes=overrides(change, "--change"),
        periods=periods,
        size=size,
        basis=basis,
        out=out,
    )
    if json:
        print_json(plain_path(result))
    else:
        print(path_text(result))
