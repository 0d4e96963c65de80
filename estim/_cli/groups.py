from typing import Annotated

import typer

import estim

from .._errors import InputError
from . import options as flags


def groups(
    model: flags.ModelOrRun,
    of: flags.Of,
    by: Annotated[str, typer.Option(metavar="NAME", help="An axis, or a function.")],
    quantiles: Annotated[
        str | None,
        typer.Option(metavar="N|P,P", help="A number of equal groups, or ranks such as 0.5,0.9."),
    ] = None,
    edges: Annotated[
        str | None, typer.Option(metavar="X,X", help="The values at which new groups start.")
    ] = None,
    membership: Annotated[
        str, typer.Option(metavar="fixed|current", help="Sort households once, or in each period.")
    ] = "fixed",
    shock: flags.Shocks = None,
    horizon: flags.Horizon = 40,
    settings: flags.Set = None,
    size: flags.Size = None,
    basis: flags.Basis = None,
    method: flags.Method = None,
    json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Split an impulse response by group of wealth, income or age."""
    from .._report.household_tables import plain_split, split_text

    count = quantiles is not None and quantiles.strip().isdecimal()
    result = estim.groups(
        model,
        flags.overrides(settings),
        of=of,
        by=by,
        quantiles=int(str(quantiles)) if count else _numbers("--quantiles", quantiles),
        edges=_numbers("--edges", edges),
        membership=membership,
        shock=shock,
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


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} {text}: expected numbers with commas, as in 0.5,0.9.") from None
