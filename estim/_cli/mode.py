from typing import Annotated

import typer

import estim

from .options import Json, Quiet, RunFile, Scheduler, Set, Workers, overrides, print_json


def mode(
    run: RunFile,
    workers: Workers = None,
    scheduler: Scheduler = None,
    set_: Set = None,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Use the exact gradient, not differences.")
    ] = False,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Find the posterior mode and the Laplace marginal likelihood, without a chain."""
    from .._estimation.mode import UNCONVERGED
    from .._report.json_data import or_null, plain_targets
    from .._report.text import targets_text

    found = estim.mode(
        run,
        parameters=overrides(set_),
        gradient=gradient,
        workers=workers,
        scheduler=scheduler,
        progress=not quiet,
    )
    totals = {key: found[key].item() for key in ("loglik", "log_posterior", "laplace")}
    table = found[["mode", "sd"]].to_pandas()
    if json:
        print_json(or_null(table.to_dict() | totals) | plain_targets(found) | found.attrs)
    else:
        print(table.reset_index().to_string(index=False, float_format="{:.6g}".format), end="\n\n")
        for key, value in totals.items():
            print(f"{key}: {value:.4f}")
        if others := found.attrs["other_modes"]:
            print(f"other modes are at: {', '.join(f'{height:.1f}' for height in others)}")
        if flat := found.attrs["flat_directions"]:
            print(f"the data say little about: {'; '.join(flat)}")
        print(targets_text(found), end="")
    if any(caution.startswith(UNCONVERGED) for caution in found.attrs["cautions"]):
        raise typer.Exit(1)
