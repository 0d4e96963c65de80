import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

import estim


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")]) -> None:
    """Write a starter run file, its data and an editable model."""
    paths = estim.init(folder)
    print(*paths, sep="\n")
    run, out = (shlex.quote(str(path)) for path in (paths[0], folder / "fit.zarr"))
    print(f"Next: estim fit {run} --out {out}", file=sys.stderr)
