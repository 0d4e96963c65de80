"""estim groups"""

from collections.abc import Mapping, Sequence

import xarray as xr

from solver._errors import unknown
from solver._households.groups import by_group
from solver._households.membership import Membership

from .._analysis.households import labelled_groups
from .._errors import InputError
from .._run.loading import ModelOrRun, model_as_run
from .household_files import File, Files, Names, listed

MEANINGS = {
    "fixed": (
        "Members are fixed: households are sorted once, by {by} in period {formed} as it would be "
        "without the shock, and are followed wherever they go."
    ),
    "current": (
        "Members are current: a group is the states that have such {by} in the steady state, and "
        "has whoever is there in each period. So its part includes those who move in or out."
    ),
}


def groups(
    model: ModelOrRun,
    parameters: Mapping[str, float] | None = None,
    *,
    of: Names,
    by: str,
    quantiles: int | Sequence[float] | None = None,
    edges: Sequence[float] | None = None,
    membership: str = "fixed",
    shock: Names | None = None,
    horizon: int = 40,
    size: int | None = None,
    basis: str | None = None,
    method: str | None = None,
    plot: File = None,
    csv: File = None,
) -> xr.Dataset:
    """The impulse response `of` a total as `parts`, one for each group of households.

    Groups are `by` an axis or a function, cut at `edges` or at `quantiles` (a number of groups, or
    ranks). Their `membership` is "fixed" when the shock comes, or "current". The parts add up to
    `total`, the response that `solve` gives. `mass` and `level` are the groups' without a shock.
    """
    totals, shocks, files = listed("of", of, True), listed("shock", shock), Files(plot, csv)
    if membership not in MEANINGS:
        raise InputError(unknown("membership", membership, MEANINGS))
    members = Membership(by, quantiles, edges, membership == "fixed")
    run = model_as_run(model, parameters, size, basis, method)
    with run.source.blame():
        found = by_group(run.engine, totals, members, shocks, horizon)
    result = labelled_groups(found, totals)
    result.attrs |= {"model": run.model.name, "by": by, "membership": membership}
    result.attrs["meaning"] = MEANINGS[membership].format(by=by, formed=found.formed)
    files.deliver(result)
    return result
