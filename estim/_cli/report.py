from pathlib import Path
from typing import Annotated

import typer

import estim

from .options import Store


def report(
    store: Store, out: Annotated[Path, typer.Option(metavar="X.html", help="The page to write.")]
) -> None:
    """Write one web page about a fit or a sweep. No model code is run.

    A fit's page has priors and posteriors, impulse responses and forecasts.

    It also has the Kalman smoother, variance decomposition and historical decomposition.
    """

    print(estim.report(store, out))
