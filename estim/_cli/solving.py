"""Commands that need only a model."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated

import typer

import estim

from .._errors import NoSolutionError
from .options import Basis, Json, Order, Set, Size, overrides, print_json

Target = Annotated[
    str, typer.Argument(metavar="MODEL|RUN", help="A built-in model, file.py:name, or a run file.")
]
Method = Annotated[
    str | None, typer.Option(metavar="auto|schur|doubling|reduced", help="The linear solver.")
]


def models(
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Print one model's file, to start from.")
    ] = None,
    json: Json = False,
) -> None:
    """List the built-in models with their parameters, variables and shocks."""
    from .._report.text import models_text
    from .._run.model_source import load_model

    if source is not None:
        print(load_model(source).text, end="")
        return
    found = estim.models()
    if json:
        print_json({str(name): row for name, row in found.to_dataframe().to_dict("index").items()})
    else:
        print(models_text(found))


def solve(
    model: Target,
    settings: Set = None,
    size: Size = None,
    basis: Basis = None,
    method: Method = None,
    order: Order = 1,
    horizon: Annotated[int, typer.Option(help="The last period of the responses.")] = 40,
    json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="X.zarr", help="Save the result.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="X.png", help="Draw the result.")] = None,
) -> None:
    """Find the steady state and the impulse responses."""
    from .._analysis.labelled import plain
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
        print_json(plain(result))
    else:
        print(solution_text(result))
    _require_ok(result.attrs)


def check(
    model: Target,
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
    """Test determinacy and the grid, and measure the errors of the grid and of linearising."""
    from .._report.check_text import check_text, plain_check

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
    _require_ok(result.attrs)


def transition(
    model: Target,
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
) -> None:
    """Find the nonlinear path after an unexpected shock or change of parameters."""
    from .._analysis.labelled import plain_path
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
    )
    if json:
        print_json(plain_path(result))
    else:
        print(path_text(result))


def _require_ok(about: Mapping) -> None:
    if about["status"] != "ok":
        raise NoSolutionError(f"{about['status']}: {about['message']}")


COMMANDS: list[Callable[..., None]] = [models, solve, check, transition]
