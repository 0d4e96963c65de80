from typing import Annotated

import typer

import estim

from . import options as flags


def channels(
    model: flags.ModelOrRun,
    of: flags.Of,
    shock: flags.Shocks = None,
    direct: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A channel of the direct effect (repeatable)."),
    ] = None,
    horizon: flags.Horizon = 40,
    settings: flags.Set = None,
    size: flags.Size = None,
    basis: flags.Basis = None,
    method: flags.Method = None,
    json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Split an impulse response into direct and indirect effects, price by price."""
    from .._report.household_tables import plain_split, split_text

    result = estim.channels(
        model,
        flags.overrides(settings),
        of=of,
        shock=shock,
        direct=direct,
        horizon=horizon,
        size=size,
        basis=basis,
        method=method,
        plot=plot,
        csv=csv,
    )
    if json:
        flags.print_json(plain_split(result))
    else:
        print(split_text(result))
