"""The figure of a counterfactual: each series as it was, and as it would have been."""

from functools import partial

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import warn
from . import charts
from .charts import Numbers
from .counterfactual_text import differs, each_series, title
from .page import MOST_PANELS, Panel
from .paper import drawn


def draw(result: xr.DataTree) -> Figure:
    """The observables, and then the other variables that the change moves."""
    observed = dict(each_series(result, "observable"))
    data = result.children["data"].dataset["observables"]
    panels = [Panel(n, partial(_both, x, data.sel(observable=n))) for n, x in observed.items()]
    for name, paths in each_series(result, "variable"):
        is_shown = name in observed and not abs(observed[name] - paths)["history"].max() > 1e-12
        if differs(paths) and not is_shown:
            panels.append(
                Panel(f"{name} (level)" if name in observed else name, partial(_both, paths, None))
            )
    if len(panels) > MOST_PANELS:
        warn(f"The figure shows {MOST_PANELS} of {len(panels)} series; --csv has them all.")
    key = {"history": charts.INK, "counterfactual": charts.ACCENT, "data": "black"}
    figure, _ = drawn(panels[:MOST_PANELS], key, len(panels))
    note = "; the steady state moves at once" * bool(result.attrs["steady_state_moves"])
    figure.suptitle(f"{result.attrs['model']} {title(result)}{note}", fontsize=9, wrap=True)
    return figure


def _both(paths: xr.Dataset, data: xr.DataArray | None, axes: Axes) -> Numbers:
    numbers, x = [], charts.along(paths["history"], axes)
    for name, colour in ("history", charts.INK), ("counterfactual", charts.ACCENT):
        numbers += charts.band(paths[name], axes, colour)
    if data is not None:
        axes.plot(x, data.values, ".", color="black", markersize=1.5)
    return numbers
