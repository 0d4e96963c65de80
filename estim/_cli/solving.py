"""Commands that need only a model."""

from collections.abc import Callable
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
    )
    if json:
        print_json(plain(result))
    else:
        print(solution_text(result))
    if result.attrs["status"] != "ok":
        raise NoSolutionError(f"{result.attrs['status']}: {result.attrs['message']}")


COMMANDS: list[Callable[..., None]] = [models, solve]
