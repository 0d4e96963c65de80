from typing import Annotated

import typer

import estim

from .console import print_file
from .options import RunFile


def data(
    run: RunFile,
    targets: Annotated[
        bool, typer.Option("--targets", help="Print the targets, not the observables.")
    ] = False,
) -> None:
    """Print the table that the likelihood sees, as CSV."""
    from .._data.spreadsheet import to_csv

    table = estim.data(run, targets)
    if "observables" in table.attrs:
        columns = [(name, table[name].values) for name in ["date", *table.attrs["observables"]]]
    else:
        horizons = ["" if h != h else f"{h:.0f}" for h in table["horizon"].values]
        columns = [("target", table["of_target"].values), ("horizon", horizons)]
        columns += [(key, table[f"target_{key}"].values) for key in ("value", "sd")]
    print_file(to_csv(columns))
