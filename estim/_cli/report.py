from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import Store


def report(
    store: Store, out: Annotated[Path, typer.Option(metavar="X.html", help="The page to write.")]
) -> None:
    """Write one self-contained web page about a store. No model code is run."""

    print(estim.report(store, out))
