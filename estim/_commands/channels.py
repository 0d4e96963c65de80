"""estim channels"""

from collections.abc import Mapping

import xarray as xr

from solver._households.channels import by_channel

from .._analysis.households import direct_and_indirect, labelled_split
from .._run.loading import ModelOrRun, model_as_run
from .household_files import File, Files, Names, listed


def channels(
    model: ModelOrRun,
    parameters: Mapping[str, float] | None = None,
    *,
    of: Names,
    shock: Names | None = None,
    direct: Names | None = None,
    horizon: int = 40,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
    plot: File = None,
    csv: File = None,
) -> xr.Dataset:
    """The impulse response `of` a total as `parts`, one for each scalar that it comes through.

    They add up to `total`, the response that `solve` gives. With `direct`, the parts are the sum
    of the channels named there, and the sum of the others.
    """
    totals, shocks, files = listed("of", of, True), listed("shock", shock), Files(plot, csv)
    named = listed("direct", direct)
    run = model_as_run(model, parameters, size, basis, method)
    with run.source.blame():
        split = by_channel(run.engine, totals, shocks, horizon)
    meaning = "In each channel one scalar takes its equilibrium path, and the others do not move."
    if named:
        split = direct_and_indirect(split, named)
        meaning += f" The direct effect is that through {' and '.join(named)}."
    result = labelled_split(split, totals, "channel")
    result.attrs |= {"model": run.model.name, "meaning": meaning}
    files.deliver(result)
    return result
