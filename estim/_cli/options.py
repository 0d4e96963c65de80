"""Options and output that several commands share."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import InputError, NoSolutionError

Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter (repeatable)."),
]
Size = Annotated[int | None, typer.Option(help="Points on each continuous axis.")]
Basis = Annotated[str | None, typer.Option(help="Basis of each continuous axis, such as linear.")]
Order = Annotated[int, typer.Option(metavar="1|2", help="The order of perturbation.")]
Store = Annotated[Path, typer.Argument(metavar="X.zarr", help="A fit or a sweep.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ModelOrRun = Annotated[
    str, typer.Argument(metavar="MODEL|RUN", help="A built-in model, file.py:name, or a run file.")
]
Method = Annotated[
    str | None, typer.Option(metavar="auto|schur|doubling|reduced", help="The linear solver.")
]
RunFile = Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")]
Out = Annotated[Path, typer.Option(metavar="X.zarr", help="The store to create or resume.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local worker processes; 0 stays in this one.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A Dask scheduler's address, or its scheduler file."),
]
Of = Annotated[
    list[str], typer.Option(metavar="NAME", help="A total of the households (repeatable).")
]
Shocks = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A shock (repeatable); by default all.")
]
Horizon = Annotated[int, typer.Option(help="The last period of the impulse responses.")]
Plot = Annotated[Path | None, typer.Option(metavar="X.pdf", help="Draw it, as PDF, PNG or SVG.")]
Csv = Annotated[Path | None, typer.Option(metavar="X.csv", help="Save the numbers.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]


def overrides(settings: list[str] | None, flag: str = "--set") -> dict[str, float]:
    """The values given as NAME=NUMBER."""
    values = {}
    for setting in settings or []:
        name, _, text = setting.partition("=")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{flag} {setting}: expected NAME=NUMBER, as in --set beta=0.95.")
        values[name.strip()] = value
    return values


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON; arrays become lists."""
    print(json.dumps(result, allow_nan=False, default=lambda array: array.tolist()))


def require_ok(about: Mapping) -> None:
    """End with exit status 1 unless the result is a solution."""
    if about["status"] != "ok":
        raise NoSolutionError(f"{about['status']}: {about['message']}")


@contextmanager
def resumable(out: Path, quiet: bool) -> Iterator[None]:
    """Around a command that writes the store `out`, and that Ctrl-C may stop."""
    try:
        from solver._progress import unwatched

        with unwatched() if quiet else nullcontext():
            yield
    except KeyboardInterrupt:
        print(f"interrupted: the same command goes on from what {out} holds.", file=sys.stderr)
        raise typer.Exit(130) from None
