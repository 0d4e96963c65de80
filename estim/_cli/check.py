from typing import Annotated

import typer

import estim

from .options import Basis, Json, Method, ModelOrRun, Set, Size, overrides, print_json, require_ok


def check(
    model: ModelOrRun,
    settings: Set = None,
    size: Size = None,
    basis: Basis = None,
    method: Method = None,
    shock_size: Annotated[
        float, typer.Option(help="Standard deviations of the nonlinear paths' shocks; 0 for none.")
    ] = 1.0,
    family: Annotated[
        list[str] | None,
        typer.Option(help="A family of global rules to show Euler errors for (repeatable)."),
    ] = None,
    json: Json = False,
) -> None:
    """Test the Blanchard-Kahn conditions, the grid, and the error of linearising."""
    from .._report.check_text import check_text
    from .._report.json_data import plain_check

    result = estim.check(
        model,
        overrides(settings),
        size=size,
        basis=basis,
        method=method,
        shock_size=shock_size,
        families=family or (),
    )
    if json:
        print_json(plain_check(result))
    else:
        print(check_text(result))
    require_ok(result.attrs)
