"""Commands that need only a model."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated

import typer

import estim

from .._errors import NoSolutionError
from .options import Basis, Json, Set, Size, overrides, print_json

Target = Annotated[
    str, typer.Argument(metavar="MODEL|RUN", help="A built-in model, file.py:name, or a run file.")
]
Method = Annotated[
    str | None, typer.Option(metavar="auto|schur|doubling|reduced", help="The linear solver.")
]


def models(json: Json = False) -> None:
    """List the built-in models with their parameters, variables and shocks."""
    from .._solving.tables import models_text

    found = estim.models()
    if json:
        print_json(found.to_dataframe().to_dict("index"))
    else:
        print(models_text(found))


def solve(
    model: Target,
    settings: Set = None,
    size: Size = None,
    basis: Basis = None,
    method: Method = None,
    order: Annotated[int, typer.Option(metavar="1|2", help="The order of perturbation.")] = 1,
    horizon: Annotated[int, typer.Option(help="The last period of the responses.")] = 40,
    json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="X.zarr", help="Save the result.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="X.png", help="Draw the result.")] = None,
) -> None:
    """Find the steady state and the impulse responses."""
    from .._solving.results import plain
    from .._solving.tables import solution_text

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
    json: Json = False,
) -> None:
    """Test determinacy and the grid, and estimate the error from a finer grid."""
    from .._solving.verdicts import check_text, plain_check

    result = estim.check(model, overrides(settings), size=size, basis=basis, method=method)
    if json:
        print_json(plain_check(result))
    else:
        print(check_text(result))
    _require_ok(result.attrs)


def _require_ok(about: Mapping) -> None:
    if about["status"] != "ok":
        raise NoSolutionError(f"{about['status']}: {about['message']}")


COMMANDS: list[Callable[..., None]] = [models, solve, check]
