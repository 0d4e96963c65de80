from typing import Annotated, Any

import typer

import estim

from .._errors import NoSolutionError
from .options import Json, RunFile, Set, overrides, print_json


def loglik(
    run: RunFile,
    settings: Set = None,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Add the gradient, for each parameter with a prior.")
    ] = False,
    json: Json = False,
) -> None:
    """Evaluate the log likelihood, by the Kalman filter, and the log prior."""
    from .._report.json_data import or_null, plain_targets
    from .._report.text import targets_text

    result = estim.loglik(run, overrides(settings), gradient)
    status = result.attrs["status"]
    totals = {name: float(result[name]) for name in ("loglik", "log_prior")}
    slopes = {str(d["parameter"].item()): float(d) for d in result.get("gradient", ())}
    if json:
        report: dict[str, Any] = {"status": status, **or_null(totals)}
        if gradient:
            report["gradient"] = or_null(slopes) if status == "ok" else None
        print_json(report | plain_targets(result))
    else:
        lines = {"status": status} | {name: f"{value:.6f}" for name, value in totals.items()}
        lines |= {f"d loglik / d {name}": f"{value:.6g}" for name, value in slopes.items()}
        for name, text in lines.items():
            print(f"{name:<{max(map(len, lines))}}  {text}")
        print(targets_text(result), end="")
    if status != "ok":
        raise NoSolutionError(f"{status}: {result.attrs['message']}")
