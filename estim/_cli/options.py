"""Options and output that several commands share."""

import json
import math
from typing import Annotated, Any

import typer

from .._errors import InputError

Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter (repeatable)."),
]
Size = Annotated[int | None, typer.Option(help="Points on each continuous axis.")]
Basis = Annotated[str | None, typer.Option(help="Basis of each continuous axis.")]
Order = Annotated[int, typer.Option(metavar="1|2", help="The order of perturbation.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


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
