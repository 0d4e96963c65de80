"""Commands that sum up a posterior or a store."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import Json, Set, overrides, print_json
from .running import RunFile, Scheduler, Workers


def mode(
    run: RunFile,
    workers: Workers = None,
    scheduler: Scheduler = None,
    set_: Set = None,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Use the exact gradient, not differences.")
    ] = False,
    json: Json = False,
) -> None:
    """Find the posterior mode and the Laplace marginal likelihood, without a chain."""
    from .._commands.mode import mode

    found = mode(
        run, parameters=overrides(set_), gradient=gradient, workers=workers, scheduler=scheduler
    )
    totals = {key: found[key].item() for key in ("loglik", "log_posterior", "laplace")}
    table = found[["mode", "sd"]].to_pandas()
    if json:
        print_json(_nulled(table.to_dict() | totals) | found.attrs)
        return
    print(table.reset_index().to_string(index=False, float_format="{:.6g}".format), end="\n\n")
    for key, value in totals.items():
        print(f"{key}: {value:.4f}")
    if flat := found.attrs["flat_directions"]:
        print(f"the data say little about: {'; '.join(flat)}")


def _nulled(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _nulled(entry) for key, entry in value.items()}
    return value if math.isfinite(value) else None


def report(
    store: Annotated[Path, typer.Argument(metavar="X.zarr", help="A fit or a sweep.")],
    out: Annotated[Path, typer.Option(metavar="X.html", help="The page to write.")],
) -> None:
    """Write one self-contained web page about a store. No model code is run."""
    from .._commands.report import report

    print(report(store, out))


COMMANDS: list[Callable[..., None]] = [mode, report]
