from typing import Annotated

import typer

import estim

from . import options as flags


def jacobian(
    model: flags.ModelOrRun,
    of: flags.Of,
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A scalar taken as given (repeatable); by default all."),
    ] = None,
    horizon: flags.Horizon = 40,
    settings: flags.Set = None,
    size: flags.Size = None,
    basis: flags.Basis = None,
    json: flags.Json = False,
    plot: flags.Plot = None,
    csv: flags.Csv = None,
) -> None:
    """Find the households' sequence-space Jacobians, such as the intertemporal MPCs."""
    from .._report.household_tables import jacobian_text, plain_jacobian

    result = estim.jacobian(
        model,
        flags.overrides(settings),
        of=of,
        to=to,
        horizon=horizon,
        size=size,
        basis=basis,
        plot=plot,
        csv=csv,
    )
    if json:
        flags.print_json(plain_jacobian(result))
    else:
        print(jacobian_text(result))
