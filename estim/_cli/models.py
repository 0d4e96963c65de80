from typing import Annotated

import typer

import estim

from .console import print_file
from .options import Json, print_json


def models(
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="Print one model's file, to start from.")
    ] = None,
    json: Json = False,
) -> None:
    """List the built-in models with their parameters, variables and shocks."""
    from .._report.text import models_text
    from .._run.model_source import load_model

    if source is not None:
        print_file(load_model(source).text)
        return
    found = estim.models()
    if json:
        print_json({str(name): row for name, row in found.to_dataframe().to_dict("index").items()})
    else:
        print(models_text(found))
