import sys
from pathlib import Path
from typing import Annotated

import typer

import estim

from .console import command_line


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write a starter run file, its data and an editable model."""
    paths = estim.init(folder)
    print(*paths, sep="\n")
    fit = command_line("estim", "fit", str(paths[0]), "--out", str(folder / "fit.zarr"))
    print(f"Next: {fit}", file=sys.stderr)
