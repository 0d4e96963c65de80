from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import Store


def export(
    store: Store, out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
) -> None:
    """Write a store's tables as LaTeX and its figures as PDF, with their numbers as CSV."""
    print(*estim.export(store, out), sep="\n")
