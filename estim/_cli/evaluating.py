"""Commands that join a model to its data."""

import math
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import estim

from .._data.writing import to_csv
from .._errors import NoSolutionError
from .options import Json, Order, Set, overrides, print_json

RunFile = Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")]


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write a starter run file, its data and an editable model."""
    paths = estim.init(folder)
    print(*paths, sep="\n")
    run, out = (shlex.quote(str(path)) for path in (paths[0], folder / "fit.zarr"))
    print(f"Next: estim fit {run} --out {out}", file=sys.stderr)


def data(run: RunFile) -> None:
    """Print the table that the likelihood sees, as CSV."""
    table = estim.data(run)
    columns = {name: table[name].values for name in table.attrs["observables"]}
    print(to_csv(table["date"].values.tolist(), columns), end="")


def loglik(
    run: RunFile,
    settings: Set = None,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Add the gradient, for each parameter with a prior.")
    ] = False,
    json: Json = False,
) -> None:
    """Evaluate the log likelihood and the log prior."""
    result = estim.loglik(run, overrides(settings), gradient)
    status = result.attrs["status"]
    totals = {name: float(result[name]) for name in ("loglik", "log_prior")}
    slopes = {str(d["parameter"].item()): float(d) for d in result.get("gradient", ())}
    if json:
        report: dict[str, Any] = {"status": status, **_or_null(totals)}
        if gradient:
            report["gradient"] = _or_null(slopes) if status == "ok" else None
        print_json(report)
    else:
        lines = {"status": status} | {name: f"{value:.6f}" for name, value in totals.items()}
        lines |= {f"d loglik / d {name}": f"{value:.6g}" for name, value in slopes.items()}
        for name, text in lines.items():
            print(f"{name:<{max(map(len, lines))}}  {text}")
    if status != "ok":
        raise NoSolutionError(f"{status}: {result.attrs['message']}")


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


def _or_null(values: dict[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in values.items()}


COMMANDS: list[Callable[..., None]] = [init, data, loglik, simulate]
