import sys
from pathlib import Path
from typing import Annotated

import typer

import estim

from .console import command_line


def convert(
    model: Annotated[Path, typer.Argument(metavar="MODEL.mod", help="A Dynare model file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")],
    define: Annotated[
        list[str] | None,
        typer.Option("--define", "-D", metavar="NAME=VALUE", help="A macro variable (repeatable)."),
    ] = None,
) -> None:
    """Write a Dynare model file as an editable model and a run file."""
    paths = estim.convert(model, out, define or ())
    print(*paths, sep="\n")
    print(f"Next: {command_line('estim', 'solve', str(paths[1]))}", file=sys.stderr)
