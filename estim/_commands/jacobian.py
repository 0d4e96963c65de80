"""estim jacobian"""

from collections.abc import Mapping

import xarray as xr

from solver._households.jacobians import jacobians

from .._analysis.households import labelled_jacobians
from .._run.loading import ModelOrRun, model_as_run
from .household_files import File, Files, Names, listed


def jacobian(
    model: ModelOrRun,
    parameters: Mapping[str, float] | None = None,
    *,
    of: Names,
    to: Names | None = None,
    horizon: int = 40,
    size: int | None = None,
    basis: str | None = None,
    plot: File = None,
    csv: File = None,
) -> xr.DataArray:
    """The households' sequence-space Jacobians, such as the intertemporal MPCs.

    An entry is the response `of` a total in period `t`, `to` a scalar in period `s`, announced in
    period 0. `to` is any scalar that the households take as given, and by default all of them. The
    others, listed in the attribute `given`, stay at their steady state. Only a steady state is
    needed.
    """
    totals, prices, files = listed("of", of, True), listed("to", to), Files(plot, csv)
    run = model_as_run(model, parameters, size, basis)
    with run.source.blame():
        found = jacobians(run.engine, totals, prices, horizon)
    result = labelled_jacobians(found, totals).assign_attrs(model=run.model.name)
    files.deliver(result)
    return result
