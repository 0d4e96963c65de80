from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import (
    Basis,
    Horizon,
    Json,
    Method,
    ModelOrRun,
    Order,
    Set,
    Size,
    overrides,
    print_json,
    require_ok,
)


def solve(
    model: ModelOrRun,
    settings: Set = None,
    size: Size = None,
    basis: Basis = None,
    method: Method = None,
    order: Order = 1,
    horizon: Horizon = 40,
    json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="X.zarr", help="Save the result.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="X.png", help="Draw the result.")] = None,
) -> None:
    """Find the steady state and the impulse responses (IRFs)."""
    from .._report.json_data import plain_solution
    from .._report.text import solution_text

    result = estim.solve(
        model,
        overrides(settings),
        size=size,
        basis=basis,
        method=method,
        order=order,
        horizon=horizon,
        out=out,
        plot=plot,
    )
    if json:
        print_json(plain_solution(result))
    else:
        print(solution_text(result))
    require_ok(result.attrs)
